"""The cuts that a user asks for by points, normals, a gauge or an outer approximation."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pyomo.common.config import ConfigDict

from .boundary.reader import Reading
from .budget import Budget
from .errors import NoInequalityError
from .feasible_set import FeasibleSet
from .inequality import Inequality
from .search.outcome import Outcome, cut_of

_SHARED = ("targets", "solver", "solver_options", "time_limit", "assume_fixed_vars_permanent", "strengthen", "radius")


def requested_cuts(model: Any, options: ConfigDict, budget: Budget) -> tuple[Reading, Outcome]:
    with budget.log.timing("reading"):
        region = FeasibleSet(model, **{key: options[key] for key in _SHARED})
    region._shared, budget.work = budget, max(budget.work, 1e4)
    outcome = Outcome(region._region.ledger)
    for kind, inequality in _inequalities(region, options, budget):
        assert inequality.certificate is not None
        outcome.cuts.append(cut_of(outcome.ledger, inequality.certificate._claims.rows[0], kind))
    return region._reading, outcome


def _inequalities(region: FeasibleSet, options: ConfigDict, budget: Budget) -> Iterator[tuple[str, Inequality]]:
    requests = [("near a point", {"point": point, "gauge": options.gauge}) for point in options.points or ()]
    if options.gauge is not None and options.points is None:
        requests.append(("without a point", {"gauge": options.gauge}))
    requests += [("fixed normal", {"normal": normal}) for normal in options.normals or ()]
    for kind, request in requests:
        try:
            found = region.tight_inequality(degree=options.degree, **request)
        except NoInequalityError as error:
            budget.record(kind, degree=options.degree, rows=0, outcome=str(error))
        else:
            budget.record(kind, degree=found.degree, rows=1, outcome=repr(found))
            yield kind, found
    if options.outer_approximation is not None:
        polytope = region.outer_approximation(
            options.outer_approximation, tolerance=options.tolerance, degree=options.degree, max_cuts=options.max_cuts
        )
        budget.record("outer approximation", degree=polytope.degree, rows=len(polytope.b), outcome=repr(polytope))
        yield from (("support", inequality) for inequality in polytope.inequalities)
