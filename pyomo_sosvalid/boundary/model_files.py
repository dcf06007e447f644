"""Models in and out of files, for the command line."""

from __future__ import annotations

import codecs
import contextlib
import re
import sys
import tempfile
import traceback
import types
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch
from pyomo.common.log import LoggingIntercept

from ..errors import InputError
from ..files import replacing

FORMATS = (".lp", ".mps", ".nl")
# An LP reader takes these for keywords or numbers, in any case.
_RESERVED = re.compile(
    r"(min|max)(imi[sz]e|imum)?|st|s\.t\.?|subject|such|to|that|bounds?|free|end|gen(erals?)?|bin(ary|aries)?|"
    r"int(egers?)?|semis?|sos[12]?|s[12]|obj(sense|name)|name|rows|columns|rhs|ranges|endata|marker|"
    r"one_var_constant|(inf|nan|[0-9]|e[0-9]).*|e",
    re.IGNORECASE,
)


def _text(path: Path) -> str:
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
    """Run what a user's file says, and turn its failure into one line."""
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
        sys.argv = arguments
        with contextlib.suppress(ValueError):
            sys.path.remove(folder)


def load_model(path: Path, data: list[Path]) -> Any:
    """The model of a Python file, found as `pyomo solve` finds it, and built with the `.dat` files."""
    module = sys.modules["sosvalid_model"] = types.ModuleType("sosvalid_model")
    module.__file__, source = str(path.resolve()), _text(path)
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
        with tempfile.TemporaryDirectory() as folder, _user_code(item):
            (plain := Path(folder) / "data.dat").write_text(_text(item) + "\n")
            portal.load(filename=str(plain))
    try:
        with _user_code(path):
            instance = model.create_instance(portal)
    except InputError as error:
        raise error if data else InputError(f"{error} The model is abstract, so add its .dat file.") from None
    if not data and not any(True for _ in instance.component_data_objects(pyo.Var)):
        raise InputError(f"The model in '{path}' is abstract and has no variables without data. Add its .dat file.")
    return instance


class _Labeler:
    """The user's names, in characters that every LP and MPS reader takes, and never the same twice."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __call__(self, item: Any) -> str:
        plain = "".join(c for c in unicodedata.normalize("NFKD", item.name) if not unicodedata.combining(c))
        base = re.sub(r"[^A-Za-z0-9_()]", "_", plain.replace("[", "(").replace("]", ")"))[:200]
        label = base = "_" + base if _RESERVED.fullmatch(base) or base.startswith(("(", ")")) else base
        count = 1
        while label in self._taken:
            label = f"{base}_{(count := count + 1)}"
        self._taken.add(label)
        return label


def check_format(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"Cannot tell the format of '{path}'. End its name with {', '.join(FORMATS)}.")


def write_model(model: Any, path: Path) -> None:
    """Write by extension. An NL file has its names in the `.row` and `.col` files beside it."""
    kind = path.suffix.lower()[1:]
    options = {"symbolic_solver_labels": True} if kind == "nl" else {"labeler": _Labeler()}
    with replacing(path) as draft:
        try:
            with LoggingIntercept(module="pyomo"):
                model.write(str(draft), format=kind, io_options=options)
        except Exception as error:
            remedy = "" if kind == "nl" else " A nonlinear model needs an .nl file, and disjunctions a reformulation."
            raise InputError(f"Cannot write '{path}': {str(error).strip().rstrip('.')}.{remedy}") from None
