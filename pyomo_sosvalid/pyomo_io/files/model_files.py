"""A model from an .nl file, or from a Python file and its data files, for the command line."""

from __future__ import annotations

import ast
import contextlib
import importlib.util
import os
import re
import sys
import tempfile
import traceback
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.dataportal import process_data

from ...core.files import read_text
from ...errors import InputError
from ..nl.model import read_nl
from ..quiet import quiet_pyomo
from .scripts import AboutToSolve, found_model, named_model, stopping_at_solve, without_ending

_PYTHON = (".py", ".pyw")
_PYTHON_SHEBANG = re.compile(r"#!.*python")
_OTHER_FORMATS = {
    ".mod": "an AMPL model, which AMPL's `write` turns into an .nl file",
    ".lp": "an LP file",
    ".mps": "an MPS file",
    ".gms": "a GAMS file",
    ".osil": "an OSiL file",
    ".dat": "a data file, which goes after the model",
    ".ipynb": "a notebook, which `jupyter nbconvert --to script` turns into a Python file",
}
_DECLARATION = 200  # characters, within which an encoding is declared


@contextlib.contextmanager
def _user_code(path: Path) -> Iterator[None]:
    """Run what a user's file says, and turn its failure into one line. It may change folder, but not for us."""
    working_folder = os.getcwd()
    folders = list(dict.fromkeys([str(path.resolve().parent), str(_package_of(path)[0])]))
    sys.path[:0] = folders
    arguments, sys.argv = sys.argv, [str(path)]
    try:
        with quiet_pyomo():
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if Path(frame.filename).name == path.name]
        where = f", line {lines[-1]}" if lines else ""
        raise InputError(f"'{path}'{where}: {type(error).__name__}: {error}") from None
    finally:
        os.chdir(working_folder)
        sys.argv = arguments
        for folder in filter(sys.path.__contains__, folders):
            sys.path.remove(folder)


def split_name(argument: Path) -> tuple[Path, str | None]:
    """`FILE:NAME` as its two parts. A file that has a colon in its own name stays whole."""
    file, _, name = str(argument).rpartition(":")
    return (Path(file), name) if file and name.isidentifier() and not argument.exists() else (argument, None)


def _source_of(path: Path) -> str:
    """A declaration of the file's encoding counts, where it fits the bytes."""
    suffix = path.suffix.lower()
    text = "" if suffix in _OTHER_FORMATS else read_text(path)
    if suffix not in _PYTHON and not _PYTHON_SHEBANG.match(text):
        kind = _OTHER_FORMATS.get(suffix, "not named as a Python file, with .py at the end")
        raise InputError(
            f"'{path}' is {kind}. Only Python files that build a Pyomo model are read, with .dat files for their data, "
            "and AMPL's .nl files."
        )
    with contextlib.suppress(SyntaxError, UnicodeDecodeError):
        text = importlib.util.decode_source(path.read_bytes()) if "coding" in text[:_DECLARATION] else text
    if "\0" in text:
        raise InputError(f"'{path}' has null bytes, so it is no Python source. Save it as text in UTF-8.")
    return text


def _run(script: ast.Module, path: Path, module_name: str) -> types.ModuleType:
    module = sys.modules["sosvalid_model"] = types.ModuleType(module_name)
    module.__file__, module.__package__ = str(path.resolve()), _package_of(path)[1]
    try:
        exec(compile(script, str(path), "exec"), vars(module))
    except SystemExit as ending:
        if ending.code:
            raise
    return module


def _package_of(path: Path) -> tuple[Path, str]:
    """The folder that holds the file's outermost package, and its own package's name, for relative imports."""
    folder, names = path.resolve().parent, list[str]()
    while (folder / "__init__.py").is_file() and folder != folder.parent:
        folder, names = folder.parent, [folder.name, *names]
    return folder, ".".join(names)


def _built(script: ast.Module, path: Path, name: str | None, has_data: bool) -> Any:
    """A model that exists only under `__main__` is taken as the script is about to solve it."""
    module = _run(without_ending(script), path, "sosvalid_model")
    model = found_model(module, script, has_data) if name is None else named_model(module, name)
    if model is not None or name is not None:
        return model
    try:
        with stopping_at_solve():
            return found_model(_run(script, path, "__main__"), script, has_data)
    except AboutToSolve as stop:
        return stop.args[0]


def is_nl(path: Path) -> bool:
    return path.suffix.lower() == ".nl"


def check_nl_name(path: Path | None) -> None:
    """Of a file that is to be written, if any."""
    if path is not None and not is_nl(path):
        raise InputError(f"End '{path}' with .nl, by which verify knows that it is not to be run.")


def load_model(argument: Path, data: list[Path]) -> Any:
    """The model of `FILE` or `FILE:NAME`, built with the `.dat` files. An .nl file is never run."""
    path, name = split_name(argument)
    if is_nl(path):
        if data or name:
            raise InputError(f"'{path}' has one model with all its data, so leave out '{name or data[0]}'.")
        return read_nl(path)
    source = _source_of(path)
    with _user_code(path):
        script, here, beside = ast.parse(source, str(path)), Path.cwd(), path.resolve().parent
        try:
            model = _built(script, path, name, bool(data))
        except OSError:
            if here == beside:
                raise
            os.chdir(beside)  # it may be written to be run beside its data
            model = _built(script, Path(here, path), name, bool(data))
    if not isinstance(model, pyo.Model):
        raise InputError(
            f"'{argument}' has no Pyomo model. Name it `model`, or give a function that builds it, as in FILE:NAME."
        )
    if model.is_constructed():
        if data:
            raise InputError(
                f"The model in '{path}' is concrete, so it cannot use '{data[0]}'. Leave the data file out."
            )
        return model
    portal = pyo.DataPortal(model=model)
    for item in data:
        text = read_text(item) + "\n"
        if text.isspace():
            raise InputError(f"'{item}' is empty. Give the file that has the model's data.")
        with _user_code(item):
            _load_data(portal, text)
    try:
        with _user_code(path):
            instance = model.create_instance(portal)
    except InputError as error:
        raise error if data else InputError(f"{error} The model is abstract, so add its .dat file.") from None
    if not data and not any(True for _ in instance.component_data_objects(pyo.Var)):
        raise InputError(f"The model in '{path}' is abstract and has no variables without data. Add its .dat file.")
    return instance


def _load_data(portal: Any, text: str) -> None:
    """Pyomo opens a data file in the locale's encoding, so it gets an empty file and the parse of our text."""
    with tempfile.TemporaryDirectory() as folder:
        (empty := Path(folder) / "data.dat").touch()
        parse = process_data.parse_data_commands

        def parse_ours(data: Any = None, filename: Any = None, **options: Any) -> Any:
            return parse(data=text, **options) if filename == str(empty) else parse(data, filename, **options)

        process_data.parse_data_commands = parse_ours
        try:
            portal.load(filename=str(empty))
        finally:
            process_data.parse_data_commands = parse
