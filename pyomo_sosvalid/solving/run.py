"""What one call of `relax_and_solve` holds, from the user's model to the result."""

from __future__ import annotations

import math
from contextlib import ExitStack
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity

from ..boundary.components import check_model
from ..boundary.points import CheckedPoints
from ..boundary.preparation import check_discretised, unexpanded_arcs
from ..common.budget import Budget
from ..common.limits import LONGEST_RUN
from ..common.runtime import progress_line
from ..errors import InputError
from ..solve_result import SolveResult
from ..transformations import get_report
from .primal import Primal
from .relaxed import Relaxed
from .standing import Standing


class Run(ExitStack):
    def __init__(
        self, model: Any, local_solver: Any, gap: float, seconds: float, relax_options: dict[str, Any]
    ) -> None:
        super().__init__()
        sense = _sense(model)
        self.seconds = min(seconds, LONGEST_RUN)
        self.clock = Budget(self.seconds, math.inf)
        self.points = CheckedPoints(model)
        self.standing = Standing(self.points, sense, gap, self.enter_context(progress_line("relax_and_solve")))
        self.primal = Primal(self.standing, local_solver, self.clock)
        self.has_integers = any(var.is_integer() and not var.fixed for var in self.points.variables)
        self.has_complementarities = any(True for _ in model.component_data_objects(Complementarity, active=True))
        self.rounds = 0
        self.notes: list[str] = []
        self._model, self._relax_options = model, relax_options
        self._relaxation: Any = None

    def relax(self, seconds: float, **options: Any) -> Relaxed:
        """Relax a clone, and take the bound and the point that this finds."""
        options = {"time_limit": seconds, "assume_fixed_vars_permanent": True, **self._relax_options, **options}
        relaxed = Relaxed(self._model, options, self.standing)
        self._relaxation = relaxed.model
        self.primal.offer(relaxed.point_of_the_search())
        return relaxed

    def result(self) -> SolveResult:
        standing, claims = self.standing, self.standing.claims
        bound, notes = claims.bound, self.notes + claims.notes + self.points.notes
        status = "no incumbent"
        if standing.incumbent < math.inf:
            status = "optimal" if standing.is_closed else "feasible"
        elif bound == math.inf and claims.is_confirmed:
            status = "infeasible"
        if bound == math.inf:
            bound = claims.proven
        is_proven = {"bound": bound == claims.proven > -math.inf, "status": standing.is_proven}
        source = claims.source if claims.adds_to_the_proof else None
        if source is not None and status == "optimal" and not standing.is_proven and not claims.is_confirmed:
            notes.append("The time limit passed before a second solve could confirm the solver's bound.")
        history = standing.history(bound)
        return SolveResult(
            status=status,
            proven_bound=standing.in_own_sense(claims.proven),
            bound=history[-1].bound,
            incumbent=history[-1].incumbent,
            gap=history[-1].gap,
            rounds=self.rounds,
            seconds=self.clock.elapsed,
            values=pyo.ComponentMap(self.points.best_of_the_model()),
            report=get_report(self._relaxation),
            relaxation=self._relaxation,
            notes=list(dict.fromkeys(notes)),
            proven=[name for name, holds in is_proven.items() if holds],
            history=history,
            cutoff=standing.in_own_sense(claims.cutoff if claims.adds_to_the_proof else math.inf),
        )


def _sense(model: Any) -> int:
    check_model(model)
    check_discretised(model)
    if (advice := unexpanded_arcs(model)) is not None:
        raise InputError(advice)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"'{model.name}' has {len(objectives)} active objectives. Give it exactly one.")
    return int(objectives[0].sense)
