"""Relax, solve, refine, and look for a feasible point: a bound and an incumbent in one call."""

from __future__ import annotations

import dataclasses
import math
import time
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from . import options as opts
from .boundary.downstream import Downstream
from .boundary.points import PointFinder, model_variables
from .boundary.provenance import latest_block, provenance_of
from .boundary.reader import check_model
from .errors import InputError
from .refinement import refine
from .report import Report
from .transformations import Relax, get_report


@dataclass
class SolveResult:
    """Only `proven_bound` is exact. `bound` may be better, and then rests on the LP or MILP solver's tolerances.

    `incumbent` is the objective at `values`, a point that satisfies the model to 1e-6, checked in floats.
    `gap` is `|incumbent - bound| / max(1, |incumbent|)`. `status` is "optimal" (within the requested gap),
    "feasible", "no incumbent" or "infeasible" (by the solver's word, without a proof).
    """

    status: str
    proven_bound: float | None
    bound: float | None
    incumbent: float | None
    gap: float | None
    rounds: int
    seconds: float
    values: pyo.ComponentMap = field(repr=False)
    report: Report = field(repr=False)
    relaxation: Any = field(repr=False)
    notes: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON, with the values under the variables' names."""
        plain = {item.name: getattr(self, item.name) for item in dataclasses.fields(self) if item.repr}
        return plain | {
            "values": {var.name: value for var, value in self.values.items()},
            "report": self.report.to_dict(),
        }

    def __str__(self) -> str:
        rows = [
            ("proven bound", self.proven_bound, "exact"),
            ("bound", self.bound, "exact" if self.bound == self.proven_bound else "rests on the solver's tolerances"),
            ("incumbent", self.incumbent, "feasible to 1e-6"),
            ("gap", self.gap, "between bound and incumbent, relative"),
        ]
        lines = [
            f"  {name:13} " + ("none" if value is None else f"{value:<15.9g} {remark}") for name, value, remark in rows
        ]
        head = f"{self.status}, after {self.rounds} round{'s' * (self.rounds != 1)} and {self.seconds:.2f} s"
        return "\n".join([head, *lines, *(f"  note: {note}" for note in self.notes)])


def relax_and_solve(
    model: Any,
    *,
    solver: Any = "highs",
    local_solver: Any = None,
    rounds: int = 10,
    gap: float = 1e-3,
    time_limit: float = 60.0,
    load: bool = True,
    relax_options: dict[str, Any] | None = None,
) -> SolveResult:
    """Bound the optimum of `model` by relaxing a clone, and seek a feasible point from the relaxation's solutions.

    `solver` is a Pyomo LP or MILP solver or its name, and `local_solver` an NLP solver (SciPy's SLSQP by
    default). With `load`, a checked incumbent is stored in the model's variables; nothing else changes.
    """
    start, seconds = time.monotonic(), opts.positive("time_limit", time_limit)
    rounds, gap = opts.whole("rounds", rounds), opts.positive("gap", gap)
    sense = _sense(model)
    downstream, finder = Downstream(solver), PointFinder(model, local_solver)
    settings = {"time_limit": seconds / 2, "assume_fixed_vars_permanent": True, **(relax_options or {})}
    relaxed = Relax().create_using(model, **settings)
    proven = get_report(relaxed).bound
    bound, status, done = -math.inf if proven is None else sense * proven, "no incumbent", 0

    def left() -> float:
        return start + seconds - time.monotonic()

    def is_closed() -> bool:
        return finder.value < math.inf and finder.value - bound <= gap * max(1.0, abs(finder.value))

    twins = model_variables(relaxed, like=model)
    provenance = provenance_of(latest_block(relaxed))
    met = {id(provenance.components.get(v)): value for v, value in (provenance.point or {}).items()}
    finder.try_from([met.get(id(twin), var.value) for var, twin in zip(finder.variables, twins)], left() / 4)
    while done < rounds and (left() > 0 or not done):
        answer, before = downstream.solve(relaxed, sense, max(left() / 2, 0.1)), bound
        done, bound = done + 1, max(bound, answer.bound)
        status = "infeasible" if answer.infeasible else status
        if not answer.loaded:
            break
        finder.try_from([var.value for var in twins], left() / 2)
        if is_closed() or done == rounds or left() <= 0:
            break
        if (done > 3 and bound - before < 1e-2 * gap * max(1.0, abs(bound))) or not refine(relaxed, time_limit=left()):
            break
    for scatter in [0.03, 0.1, 0.3, 1.0] * 3:
        if not is_closed() and left() > 0 and status != "infeasible":
            finder.try_from([var.value for var in twins], left() / 2, scatter)
    found = finder.value < math.inf
    if found:
        status, bound = (
            "optimal" if is_closed() else "feasible",
            max(min(bound, finder.value), -math.inf if proven is None else sense * proven),
        )
    values = pyo.ComponentMap(finder.best)
    for var, value in values.items() if load else ():
        var.set_value(value, skip_validation=True)
    return SolveResult(
        status,
        proven,
        sense * bound + 0.0 if math.isfinite(bound) else None,
        sense * finder.value + 0.0 if found else None,
        abs(finder.value - bound) / max(1.0, abs(finder.value)) if found and math.isfinite(bound) else None,
        done,
        time.monotonic() - start,
        values,
        get_report(relaxed),
        relaxed,
        list(dict.fromkeys(downstream.notes + finder.notes)),
    )


def _sense(model: Any) -> int:
    check_model(model)
    for ctype in model.collect_ctypes(active=True, descend_into=pyo.Block):
        if ctype.__name__ in ("Disjunct", "Disjunction", "LogicalConstraint", "Complementarity"):
            name = next(model.component_objects(ctype, active=True)).name
            raise InputError(f"An LP or MILP solver cannot take the {ctype.__name__} '{name}'. Reformulate it first.")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"'{model.name}' has {len(objectives)} active objectives. Give it exactly one.")
    return int(objectives[0].sense)
