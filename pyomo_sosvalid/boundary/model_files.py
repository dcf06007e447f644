"""A model from a Python file and its data files, for the command line."""

from __future__ import annotations

import codecs
import contextlib
import os
import sys
import tempfile
import traceback
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.log import LoggingIntercept
from pyomo.dataportal import process_data

from ..errors import InputError


def read_text(path: Path) -> str:
    """A file's text, however an editor saved it."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}. Check the path.") from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


@contextlib.contextmanager
def _user_code(path: Path) -> Iterator[None]:
    """Run what a user's file says, and turn its failure into one line. It may change folder, but not for us."""
    working_folder = os.getcwd()
    sys.path.insert(0, folder := str(path.resolve().parent))
    arguments, sys.argv = sys.argv, [str(path)]
    try:
        with LoggingIntercept(module="pyomo"):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        where = f", line {lines[-1]}" if lines else ""
        raise InputError(f"'{path}'{where}: {type(error).__name__}: {error}") from None
    finally:
        os.chdir(working_folder)
        sys.argv = arguments
        with contextlib.suppress(ValueError):
            sys.path.remove(folder)


def load_model(path: Path, data: list[Path]) -> Any:
    """The model of a Python file, found as `pyomo solve` finds it, and built with the `.dat` files."""
    module = sys.modules["sosvalid_model"] = types.ModuleType("sosvalid_model")
    module.__file__, source = str(path.resolve()), read_text(path)
    with _user_code(path):
        exec(compile(source, str(path), "exec"), vars(module))
        if hasattr(module, "pyomo_create_model"):
            model = module.pyomo_create_model(Bunch(), Bunch())
        else:
            found = {id(item): item for item in vars(module).values() if isinstance(item, pyo.Model)}
            model = getattr(module, "model", next(iter(found.values())) if len(found) == 1 else None)
    if not isinstance(model, pyo.Model):
        raise InputError(
            f"'{path}' has no Pyomo model. Name it `model`, or define pyomo_create_model(options, model_options)."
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
