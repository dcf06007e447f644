"""Relax, solve, refine, and look for a feasible point: a bound and an incumbent in one call."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from .boundary import options as opts
from .boundary.components import check_model
from .boundary.downstream import Downstream, as_arrays, interval
from .boundary.points import CheckedPoints, model_variables
from .boundary.provenance import latest_block, provenance_of
from .boundary.pyomo_solvers import PyomoSolver
from .boundary.reader import Reading, read
from .common.budget import Budget
from .common.threads import steady
from .errors import InputError
from .refinement import refine
from .search.point_search import PointSearch
from .search.solver_claims import SolverClaims
from .solve_result import SolveResult
from .transformations import Relax, get_report

# Shares of the time that is left.
_RELAXATION_SHARE = 0.5
_SOLVER_SHARE = 0.5
_LOCAL_SHARE = 0.25
_CROSS_CHECK_SHARE = 0.6
_LEAST_SOLVER_SECONDS = 0.1

_FEWEST_ROUNDS = 3  # before slow progress ends the refinement
_LEAST_PROGRESS = 0.01  # of the requested gap, in one round
_SCATTERS = (0.03, 0.1, 0.3, 1.0) * 3  # the shares of each range by which the last starts are moved at random
_WIDEST_SCATTER = 10  # times a variable's value
_UNSOLVABLE = ("Disjunct", "Disjunction", "LogicalConstraint", "Complementarity")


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

    `solver` is a Pyomo LP or MILP solver or its name, and `local_solver` an NLP solver in place of the
    built-in one. With `load`, a checked incumbent is stored in the model's variables; nothing else changes.
    """
    seconds, rounds = opts.positive("time_limit", time_limit), opts.whole("rounds", rounds)
    run = _Run(model, solver, local_solver, opts.positive("gap", gap), seconds, relax_options or {})
    run.try_first_point()
    run.solve_and_refine(rounds)
    run.cross_check()
    run.try_scattered_points()
    result = run.result()
    for var, value in result.values.items() if load else ():
        var.set_value(value, skip_validation=True)
    return result


class _Run:
    """All values are of the minimised objective."""

    def __init__(
        self, model: Any, solver: Any, local_solver: Any, gap: float, seconds: float, relax_options: dict[str, Any]
    ) -> None:
        self._start = time.monotonic()
        self._clock = Budget(seconds, math.inf)
        self._sense, self._gap = _sense(model), gap
        self._downstream = Downstream(solver)
        self._local_solver = None if local_solver is None else PyomoSolver(local_solver, "local_solver")
        self._points = CheckedPoints(model)
        settings = {"time_limit": _RELAXATION_SHARE * seconds, "assume_fixed_vars_permanent": True}
        self._relaxed = Relax().create_using(model, **settings | relax_options)
        self._relaxed_variables = model_variables(self._relaxed, like=model)
        proven = get_report(self._relaxed).bound
        self._claims = SolverClaims(-math.inf if proven is None else self._sense * proven, self._sense)
        self._rounds = 0

    def _is_closed_by(self, bound: float) -> bool:
        incumbent = self._points.value
        return incumbent < math.inf and incumbent - bound <= self._gap * max(1.0, abs(incumbent))

    @property
    def _relaxed_point(self) -> list[float | None]:
        return [var.value for var in self._relaxed_variables]

    def try_first_point(self) -> None:
        """The best point that the search for rows came across, or else the model's own values."""
        provenance = provenance_of(latest_block(self._relaxed))
        met = {id(provenance.components.get(v)): value for v, value in (provenance.point or {}).items()}
        self._try([met.get(id(var), var.value) for var in self._relaxed_variables])

    def solve_and_refine(self, rounds: int) -> None:
        clock, claims = self._clock, self._claims
        while True:
            before = claims.bound
            answer = self._downstream.solve(self._relaxed, max(_SOLVER_SHARE * clock.seconds, _LEAST_SOLVER_SECONDS))
            self._rounds += 1
            claims.hear(
                math.inf if answer.ending == "infeasible" else -math.inf if answer.bound is None else answer.bound
            )
            if answer.loaded:
                self._try(self._relaxed_point)
            self._confront()
            gain = claims.bound - before
            is_slow = self._rounds > _FEWEST_ROUNDS and gain < _LEAST_PROGRESS * self._gap * max(1.0, abs(claims.bound))
            is_over = self._rounds == rounds or clock.expired or self._is_closed_by(claims.bound)
            if (
                not answer.loaded
                or is_over
                or is_slow
                or not refine(self._relaxed, time_limit=max(clock.seconds, _LEAST_SOLVER_SECONDS))
            ):
                return

    def cross_check(self) -> None:
        """A second solve, where the result would rest on the solver's word."""
        if not self._claims.adds_to_the_proof:
            return
        program, columns = as_arrays(self._relaxed)
        seconds = max(_CROSS_CHECK_SHARE * self._clock.seconds, _LEAST_SOLVER_SECONDS)
        with steady():
            point = self._claims.cross_check(program, seconds, self._gap)
        if point is not None:
            values = pyo.ComponentMap(zip(columns, point.tolist()))
            self._try([values.get(var, var.value) for var in self._relaxed_variables])
        self._confront()

    def try_scattered_points(self) -> None:
        """More starts, which may close the gap, or contradict a claim that no second solve has confirmed."""
        claims, random = self._claims, np.random.default_rng(0)
        for scatter in _SCATTERS:
            is_settled = claims.is_confirmed and (claims.bound == math.inf or self._is_closed_by(claims.bound))
            if is_settled or self._is_closed_by(claims.proven) or self._clock.expired:
                return
            self._points.offer(self._relaxed_point)
            start = []
            for twin, value in zip(self._points.twins, self._points.loaded):
                low, high = interval(twin)
                reach = min(high - low, _WIDEST_SCATTER * max(1.0, abs(value or 0.0))) / (2 if twin.is_integer() else 1)
                start.append((value or 0.0) + scatter * reach * random.uniform(-1, 1))
            self._try(start)
            self._confront()

    def _confront(self) -> None:
        if self._points.value < math.inf:
            self._claims.confront(self._points.value, "a checked point")

    def _try(self, start: Sequence[float | None]) -> None:
        """Check the start itself, and where the local solver gets to from it with the integers fixed."""
        self._points.offer(start)
        seconds = _LOCAL_SHARE * self._clock.seconds
        if seconds <= 0 or (self._local_solver is None and self._is_closed_by(self._claims.proven)):
            return
        # The built-in solver also mends a point that the user's has left just outside the tolerance.
        if self._local_solver is None or not self._points.improve_with(self._local_solver, seconds):
            self._descend(self._clock.share(math.inf, seconds))

    @cached_property
    def _built_in(self) -> tuple[Reading, PointSearch]:
        budget = self._clock.share(math.inf)
        reading = read(self._points.scratch, budget, fixed_are_constants=True)
        return reading, PointSearch(reading.problem, budget.share(math.inf, _LOCAL_SHARE * budget.seconds))

    def _descend(self, budget: Budget) -> None:
        with steady():
            reading, search = self._built_in
            end = search.descend({v: var.value for v, var in reading.components.items()}, budget)
        values = {id(var): end[v] for v, var in reading.components.items()}
        self._points.offer([values.get(id(twin), twin.value) for twin in self._points.twins])

    def result(self) -> SolveResult:
        claims, incumbent = self._claims, self._points.value
        bound, notes = claims.bound, self._downstream.notes + claims.notes + self._points.notes
        status = "no incumbent"
        if incumbent < math.inf:
            status = "optimal" if self._is_closed_by(bound) else "feasible"
        elif bound == math.inf and claims.is_confirmed:
            status = "infeasible"
        if bound == math.inf:
            bound = claims.proven
        is_proven = {"bound": bound == claims.proven > -math.inf, "status": self._is_closed_by(claims.proven)}
        if status == "optimal" and not is_proven["status"] and claims.adds_to_the_proof and not claims.is_confirmed:
            notes.append("The time limit passed before a second solve could confirm the solver's bound.")

        def in_own_sense(value: float) -> float | None:
            return self._sense * value + 0.0 if math.isfinite(value) else None

        gap = abs(incumbent - bound) / max(1.0, abs(incumbent))
        return SolveResult(
            status=status,
            proven_bound=in_own_sense(claims.proven),
            bound=in_own_sense(bound),
            incumbent=in_own_sense(incumbent),
            gap=gap if math.isfinite(gap) else None,
            rounds=self._rounds,
            seconds=time.monotonic() - self._start,
            values=pyo.ComponentMap(self._points.best),
            report=get_report(self._relaxed),
            relaxation=self._relaxed,
            notes=list(dict.fromkeys(notes)),
            proven=[name for name, holds in is_proven.items() if holds],
        )


def _sense(model: Any) -> int:
    check_model(model)
    for ctype in model.collect_ctypes(active=True, descend_into=pyo.Block):
        if ctype.__name__ in _UNSOLVABLE:
            name = next(model.component_objects(ctype, active=True)).name
            raise InputError(f"An LP or MILP solver cannot take the {ctype.__name__} '{name}'. Reformulate it first.")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"'{model.name}' has {len(objectives)} active objectives. Give it exactly one.")
    return int(objectives[0].sense)
