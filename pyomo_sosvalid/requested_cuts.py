"""The cuts that the options of `sosvalid.cuts` ask a `FeasibleSet` for."""

from __future__ import annotations

import math
from typing import Any

from pyomo.common.config import ConfigDict

from .core.budget import Budget
from .core.outcome import Outcome
from .errors import NoInequalityError
from .feasible_set import FeasibleSet
from .inequality import Inequality
from .pyomo_io.read.reader import Reading

_OF_THE_SET = (
    "targets",
    "solver",
    "solver_options",
    "time_limit",
    "work_limit",
    "assume_fixed_vars_permanent",
    "strengthen",
    "radius",
)
_OF_A_POLYTOPE = ("tolerance", "degree", "max_cuts", "workers", "executor", "hull_tolerance")
_POLYTOPE = "outer approximation"


def requested_cuts(model: Any, options: ConfigDict, budget: Budget) -> tuple[Reading, Outcome]:
    with budget.log.timing("reading"):
        region = FeasibleSet(model, **{key: options[key] for key in _OF_THE_SET})
    requests, found = _requests(options), list[tuple[str, Inequality]]()
    for done, (kind, request) in enumerate(requests):
        # Branching takes all the time that it is given, so the requests that are left share it evenly.
        seconds = math.inf if options.hull_tolerance is None else budget.seconds / (len(requests) - done)
        region._shared_budget = budget.share(math.inf, seconds)
        if kind == _POLYTOPE:
            found += [("support", inequality) for inequality in _polytope(region, options, budget)]
        else:
            found += [(kind, inequality) for inequality in _inequality(region, kind, request, options, budget)]
    return region._reading, region._outcome(found)


def _requests(options: ConfigDict) -> list[tuple[str, dict[str, Any]]]:
    """Each with its kind. `hull_tolerance` alone asks for a polytope."""
    requests = [("near a point", {"point": point, "gauge": options.gauge}) for point in options.points or ()]
    if options.gauge is not None and options.points is None:
        requests.append(("without a point", {"gauge": options.gauge}))
    requests += [("fixed normal", {"normal": normal}) for normal in options.normals or ()]
    is_alone = all(options[key] is None for key in ("points", "normals", "gauge"))
    if options.outer_approximation is not None or is_alone:
        requests.append((_POLYTOPE, {}))
    return requests


def _inequality(
    region: FeasibleSet, kind: str, request: dict[str, Any], options: ConfigDict, budget: Budget
) -> list[Inequality]:
    """One, or none if there is none."""
    try:
        found = region.tight_inequality(degree=options.degree, hull_tolerance=options.hull_tolerance, **request)
    except NoInequalityError as error:
        budget.record(kind, degree=options.degree, rows=0, outcome=str(error))
        return []
    budget.record(kind, degree=found.degree, rows=1, outcome=repr(found))
    return [found]


def _polytope(region: FeasibleSet, options: ConfigDict, budget: Budget) -> list[Inequality]:
    polytope = region.outer_approximation(options.outer_approximation, **{key: options[key] for key in _OF_A_POLYTOPE})
    budget.record(_POLYTOPE, degree=polytope.degree, rows=len(polytope.b), outcome=repr(polytope))
    return polytope.inequalities
