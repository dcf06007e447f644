"""A Python file as people publish it: what of it to run, and where its model is afterwards."""

from __future__ import annotations

import ast
import inspect
import types
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import Bunch

from ...errors import InputError

_MODEL_CLASSES = {"ConcreteModel", "AbstractModel"}
_CHANGES = {
    *_MODEL_CLASSES,
    *("fix", "unfix", "activate", "deactivate", "add", "add_component", "del_component"),
    *("set_value", "setlb", "setub", "apply_to", "create_using", "create_instance"),
}
_OUTPUT = {"print", "pprint", "display", "write", "exit", "quit"}
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


def _calls(node: ast.AST) -> set[str]:
    """The last part of the name of each function that a statement calls."""
    return {_last_name(call.func) for call in ast.walk(node) if isinstance(call, ast.Call)}


def _last_name(function: Any) -> str:
    return getattr(function, "attr", None) or getattr(function, "id", "")


def _may_change_a_model(statement: ast.stmt) -> bool:
    stores = (node for node in ast.walk(statement) if isinstance(getattr(node, "ctx", None), ast.Store))
    targets = [ast.unparse(node) for node in stores]
    sets_a_member = any(target == "model" or ("." in target and ".options" not in target) for target in targets)
    return sets_a_member or not _CHANGES.isdisjoint(_calls(statement))


def without_ending(script: ast.Module) -> ast.Module:
    """The script without the solving and printing that it ends with. Its definitions all stay."""
    actions = [statement for statement in script.body if not isinstance(statement, _DEFINITIONS)]
    last_change = max((i for i, statement in enumerate(actions) if _may_change_a_model(statement)), default=-1)
    solves = (i for i, statement in enumerate(actions) if i > last_change and "solve" in _calls(statement))
    end = next(solves, len(actions))
    while end and isinstance(actions[end - 1], ast.Expr) and _is_output(actions[end - 1]):
        end -= 1
    ending = set(map(id, actions[end:]))
    return ast.Module([statement for statement in script.body if id(statement) not in ending], [])


def _is_output(statement: Any) -> bool:
    return _last_name(getattr(statement.value, "func", None)) in _OUTPUT


def named_model(module: types.ModuleType, name: str) -> Any:
    """The model of that name, or the one that the function of that name builds."""
    if not hasattr(module, name):
        raise InputError(f"'{module.__file__}' defines no '{name}'. Name its model, or a function that builds one.")
    found = getattr(module, name)
    return found if isinstance(found, pyo.Model) or not callable(found) else found()


def found_model(module: types.ModuleType, script: ast.Module, has_data: bool) -> Any:
    """As `pyomo solve` finds it, or else the only model, or else that of the only builder; None if there is none."""
    if hasattr(module, "pyomo_create_model"):
        return module.pyomo_create_model(Bunch(), Bunch())
    models = {id(item): (name, item) for name, item in vars(module).items() if isinstance(item, pyo.Model)}
    candidates = dict(models.values())
    # An abstract model and its instance: the data files say which is meant.
    fitting = {name: item for name, item in candidates.items() if item.is_constructed() != has_data} or candidates
    own = getattr(module, "model", None)
    if isinstance(own, pyo.Model) and (len(fitting) != 1 or own.is_constructed()):
        return own
    choices: dict[str, Any] = fitting or _builders(module, script)
    if len(choices) > 1:
        first = next(iter(choices))
        raise InputError(
            f"'{module.__file__}' has no Pyomo model named `model`, but has {', '.join(choices)}. "
            f"Choose one, as in FILE:{first}."
        )
    return next((named_model(module, name) for name in choices), None)


def _builders(module: types.ModuleType, script: ast.Module) -> dict[str, Callable[[], Any]]:
    """The functions that need no argument and return a model that they make, or that they get from one that does."""
    functions = [statement for statement in script.body if isinstance(statement, ast.FunctionDef)]
    makers = {function.name for function in functions if _MODEL_CLASSES & _calls(function)}
    builders = {}
    for function in functions:
        returns = any(isinstance(node, ast.Return) and node.value is not None for node in ast.walk(function))
        calls, builder = _calls(function), getattr(module, function.name, None)
        if returns and calls & (makers | _MODEL_CLASSES) and "solve" not in calls and _needs_no_argument(builder):
            builders[function.name] = builder
    return builders  # type: ignore[return-value]


def _needs_no_argument(function: Any) -> bool:
    try:
        inspect.signature(function).bind()
    except (TypeError, ValueError):
        return False
    return True


class AboutToSolve(BaseException):
    """It carries the model, past any `except Exception` of the script."""


@contextmanager
def stopping_at_solve() -> Iterator[None]:
    """Every solver that Pyomo's factory makes raises `AboutToSolve` in place of solving."""

    def solve(model: Any, *arguments: Any, **options: Any) -> None:
        raise AboutToSolve(model)

    def stand_in(*arguments: Any, **options: Any) -> Any:
        return types.SimpleNamespace(solve=solve, options=Bunch(), config=Bunch(), available=lambda *a, **k: True)

    factory = type(pyo.SolverFactory)
    original, factory.__call__ = factory.__call__, stand_in
    try:
        yield
    finally:
        factory.__call__ = original
