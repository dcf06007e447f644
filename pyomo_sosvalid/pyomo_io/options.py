"""The options of the transformations, each validated and documented once."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from pyomo.common.config import Bool, ConfigDict, ConfigValue
from pyomo.contrib.solver.common.config import TextIO_or_Logger
from pyomo.core import Param

from ..core import limits
from ..core.budget import Limits
from ..errors import InputError, SizeLimitError


def whole(name: str, value: Any, least: int = 1) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not float(value).is_integer()
        or float(value) < least
    ):
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(float(value))


def is_finite(value: Any) -> bool:
    return isinstance(value, numbers.Real) and math.isfinite(value)


def positive(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) > 0:
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def _time_limit(value: Any) -> float:
    return value if isinstance(value, limits.DefaultSeconds) else positive("time_limit", value)


def run_limits(time_limit: Any, work_limit: Any) -> Limits:
    """A `work_limit` lifts the default time limit."""
    work = None if work_limit is None else min(positive("work_limit", work_limit), limits.LONGEST_RUN)
    is_lifted = work is not None and isinstance(time_limit, limits.DefaultSeconds)
    return Limits(limits.LONGEST_RUN if is_lifted else positive("time_limit", time_limit), work)


def nonnegative(name: str, value: Any) -> float:
    if isinstance(value, bool) or not is_finite(value) or value < 0:
        raise InputError(f"{name} must be a finite number of at least 0, not {value!r}.")
    return float(value)


def hull_tolerance(value: Any) -> float | None:
    if value is not None and positive("hull_tolerance", value) == math.inf:
        raise InputError("hull_tolerance must be finite. Leave it out for no branching.")
    return None if value is None else float(value)


def flag(name: str, value: Any) -> bool:
    if value not in (False, True):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def checked_degree(value: Any) -> int | None:
    if value is not None and whole("degree", value) > limits.MAX_DEGREE:
        raise SizeLimitError(
            f"degree={value} is past the limit of {limits.MAX_DEGREE}. Try 2, 4 or 6, or leave it out."
        )
    return None if value is None else int(value)


def listed(value: Any) -> list[Any]:
    """One item or an iterable of them, as a list. A component or a mapping counts as one item."""
    single = hasattr(value, "ctype") or isinstance(value, (Mapping, str)) or not isinstance(value, Iterable)
    return [value] if single else list(value)


def _focus(value: Any) -> str:
    if value not in ("objective", "set"):
        raise InputError(f"focus must be 'objective' or 'set', not {value!r}.")
    return value


def executor(value: Any) -> Any:
    if not callable(getattr(value, "submit", None)):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not {value!r}. For Dask, use get_executor()."
        )
    return value


def streams(tee: Any) -> list[Any]:
    try:
        return TextIO_or_Logger(tee)
    except ValueError:
        raise InputError(f"tee must be True, False, a text stream, a logger or a list of them, not {tee!r}.") from None


def _solver_options(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise InputError(f"solver_options must be a dictionary, not {value!r}.")
    return dict(value)


def _parameters(value: Any) -> list[tuple[Any, float, float]]:
    if not isinstance(value, Mapping):
        raise InputError(f"parameters must be a ComponentMap from mutable Params to (low, high), not {value!r}.")
    return [(_mutable_param(key), *_range(key, ends)) for key, ends in value.items()]


def _mutable_param(key: Any) -> Any:
    if getattr(key, "ctype", None) is not Param:
        what = f"'{key.name}'" if hasattr(key, "name") else repr(key)
        raise InputError(f"parameters has {what}, which is no mutable Param. Declare the Param with mutable=True.")
    if not key.parent_component().mutable:
        raise InputError(f"Param '{key.name}' is not mutable. Declare it with mutable=True.")
    return key


def _range(param: Any, ends: Any) -> tuple[float, float]:
    pair = list(ends) if isinstance(ends, Iterable) else []
    if len(pair) != 2 or not all(is_finite(end) and abs(end) < limits.INFINITE_BOUND for end in pair):
        raise InputError(f"The range of Param '{param.name}' is {ends!r}. Give two finite numbers, (low, high).")
    if pair[0] > pair[1]:
        raise InputError(f"The range of Param '{param.name}' is empty: {pair[0]} is above {pair[1]}. Give (low, high).")
    return float(pair[0]), float(pair[1])


_Table = list[tuple[str, Any, Any, str]]
_COMMON: _Table = [
    ("targets", None, listed, "Blocks, constraints and objectives to use. The default is the whole model."),
    ("degree", None, checked_degree, "The degree of the certificates. The default raises it where that pays."),
    ("solver", None, None, "The conic solver: 'scs', 'clarabel' or a cvxpy name. The default chooses by size."),
    ("solver_options", None, _solver_options, "Settings that are passed to the named solver as they are."),
    (
        "time_limit",
        limits.DEFAULT_TIME_LIMIT,
        _time_limit,
        "Seconds for everything. It also sets how much work is planned. A work_limit lifts the default.",
    ),
    (
        "work_limit",
        None,
        lambda value: positive("work_limit", value),
        "A limit in counted work, of about a second each, under which the rows do not depend on the machine's speed.",
    ),
    ("assume_fixed_vars_permanent", False, Bool, "Use the values of fixed variables. The cuts then need them fixed."),
    ("objective_bound", True, Bool, "Also seek a bound on the objective by branching, and add it as one row."),
    ("objective_row", True, Bool, "False leaves out the row `objective >= bound`, and nothing else."),
    ("max_rows", None, lambda value: whole("max_rows", value), "The most rows in the added block. It keeps the best."),
    ("parameters", None, _parameters, "Mutable Params, each with a (low, high) for which the rows are to hold."),
    ("focus", None, _focus, "What the rows are tight for: 'objective', or 'set', the default without an objective."),
    (
        "workers",
        1,
        lambda value: whole("workers", value),
        "Local processes for the parts or windows of a model, and threads for Clarabel on a large block.",
    ),
    ("executor", None, executor, "A concurrent.futures.Executor to use in place of local workers."),
    ("tee", False, streams, "Print the progress and the report. It also takes a stream or a logger, or a list."),
    ("reverse", None, None, "The token from apply_to. Undoes that application."),
]
_RELAX: _Table = [
    ("keep_exact", False, Bool, "Keep the nonlinear constraints, and add only the rows that help a global solver."),
]
_CUTS: _Table = [
    (
        "epigraph",
        False,
        Bool,
        "Move a nonlinear objective into a constraint on one added variable, and cut in that too.",
    ),
    ("points", None, listed, "Feasible points. Adds the valid inequality nearest to each."),
    ("normals", None, listed, "Normal vectors. Adds the tightest inequality with each."),
    (
        "gauge",
        None,
        None,
        "'l1', 'linf' or vertices: the distance for points. Alone, adds the inequality nearest to 0.",
    ),
    ("outer_approximation", None, listed, "Variables. Adds a polytope around the set's projection onto them."),
    ("tolerance", 1e-2, lambda value: positive("tolerance", value), "The distance that this polytope aims for."),
    (
        "hull_tolerance",
        None,
        hull_tolerance,
        "Branch until the requested cuts are this near the convex hull. Alone, adds a polytope in all variables.",
    ),
    ("strengthen", True, Bool, "For the cuts that you ask for: False uses the plain quadratic module."),
    ("radius", None, None, "For the cuts that you ask for: a radius that you vouch for, or 'auto'."),
    ("max_cuts", 1000, lambda value: whole("max_cuts", value), "The most inequalities of this polytope."),
]


def _declare(name: str, table: _Table) -> ConfigDict:
    config = ConfigDict(name)
    for key, default, domain, description in table:
        config.declare(key, ConfigValue(default, domain, description))
    return config


RELAX_CONFIG = _declare("sosvalid.relax", _COMMON + _RELAX)
CUTS_CONFIG = _declare("sosvalid.cuts", _COMMON + _CUTS)


def parse(config: ConfigDict, given: Mapping[str, Any]) -> ConfigDict:
    """The options, with Pyomo's several-line errors turned into ours."""
    options = config()
    for key, value in given.items():
        if key not in config:
            raise InputError(f"There is no option '{key}'. Choose from {', '.join(config)}.")
        try:
            if value is not None:
                options[key] = value
        except ValueError as error:
            if isinstance(error.__context__, InputError):
                raise error.__context__ from None
            raise InputError(f"Option '{key}' cannot be {value!r}. {config.get(key)._description}") from None
    return options
