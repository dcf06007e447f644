"""What one call of `relax_and_solve` holds, from the user's model to the result."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, suppress
from typing import Any

import pyomo.environ as pyo
from pyomo.mpec import Complementarity

from ..certificate import Certificate
from ..core.budget import Budget, Limits
from ..core.display import displaying
from ..core.limits import LONGEST_RUN, WORK_PER_SECOND
from ..core.strategy import STRATEGY
from ..core.text import listing
from ..core.threads import steady
from ..core.workers import Workers
from ..engine.settings import Outside
from ..errors import InputError
from ..presolve.facts import state
from ..presolve.infeasibility import beyond_tolerance
from ..presolve.propagation import propagate
from ..proof.ledger import Ledger
from ..pyomo_io.read.domains import allowed_values
from ..pyomo_io.read.nodes import Unsupported
from ..pyomo_io.read.reader import read
from ..pyomo_io.solve.points import NO_POINT, CheckedPoint, CheckedPoints
from ..pyomo_io.solve.working_copy import Original
from ..report import Report
from ..solve_result import SolveResult
from ..transformations import get_report
from .best_known import BestKnown
from .certifying import certify, work_to_prove_a_point
from .claims import SolverClaims
from .kkt import Duals
from .passes import Pass, Passes
from .primal import Primal
from .relaxed import Relaxed
from .verdict import Stop, Tolerance, advice, verdict

_LEAST_SECONDS = 0.05  # for a relaxation, however late it is
# The time for the proof of the point: past the limit, and out of what a run that ends early has left.
_POINT_OVERTIME_SECONDS, _POINT_OVERTIME_SHARE = 0.9, 0.06
_POINT_MARGIN = 2.0  # its whole time, over the part that cannot be cut short
_SECONDS_AFTER_CTRL_C = 0.4  # for the proof of the bound, and again for that of the point


class SolverRun(ExitStack):
    def __init__(
        self,
        model: Any,
        local_solver: Any,
        gaps: Tolerance,
        limits: Limits,
        relax_options: Mapping[str, Any],
        tee: list[Any],
    ) -> None:
        super().__init__()
        self._start, real_seconds = time.monotonic(), min(limits.seconds, LONGEST_RUN)
        self.seconds = real_seconds if limits.work is None else limits.work  # on its clock
        is_counted = limits.work is not None
        self.clock = (
            Budget.counted(self.seconds, math.inf, real_seconds) if is_counted else Budget(self.seconds, math.inf)
        )
        self._relax_options = dict(relax_options)
        self._workers = self._start_workers()
        start = time.thread_time()
        self.original = Original(model)
        self.passes = Passes(self.clock, time.thread_time() - start)
        self._check_domains()
        self.points = CheckedPoints(self.original)
        sense = int(self.points.objective.sense)
        self.display = self.enter_context(displaying("sosvalid", tee))
        self.best_known = BestKnown(self.points, sense, gaps, self.display, self._start)
        self.primal = Primal(self.best_known, local_solver, self.clock, self.passes)
        self.has_integers = any(var.is_integer() and not var.fixed for var in self.points.variables)
        self.has_complementarities = bool(self.original.inventory.premises[Complementarity])
        self._reserve_time_for_the_point()
        self.rounds, self.stop = 0, Stop.LIMIT
        self.notes: list[str] = []
        self.relaxations: list[Relaxed] = []
        self.near_point: CheckedPoint | None = None  # the best in a small box, if the model may be unbounded
        self.fallback: CheckedPoint | None = None  # the point to report in place of the best

    def _reserve_time_for_the_point(self) -> None:
        """On a large model its proof takes longer than the overtime."""
        needed = _POINT_MARGIN * work_to_prove_a_point(self.points) - _POINT_OVERTIME_SECONDS / 2
        if 0 < needed <= STRATEGY.step_share * self.seconds and not self.clock.is_counted:
            self.clock.cut_short(self.clock.seconds - needed)

    def _start_workers(self) -> Workers | None:
        """None under a `work_limit`, since the result would then depend on which task ends first."""
        options = self._relax_options
        workers = Workers(options.get("workers", 1), options.get("executor"), self.clock.log)
        self.callback(workers.close)
        return workers if workers.count and not self.clock.is_counted else None

    def _check_domains(self) -> None:
        """A variable that can take no value makes the model infeasible, even if no constraint uses it."""
        empty = [var for var in self.original.inventory.variables_in_force if not var.fixed and _has_no_value(var)]
        if empty:
            problem = read(self.original.model, self.clock, [], True, extra=empty[:1]).problem
            ledger = Ledger(problem.variables)

            def refute() -> None:
                propagate(state(problem, ledger, self.clock), self.clock.with_grace())

            beyond_tolerance(refute, problem, ledger, self.clock.log, Certificate)
            raise InputError(f"Variable '{empty[0].name}' can take no value. Widen its bounds or its domain.")

    def add_solver(self, who: str) -> SolverClaims:
        """A record for one more solver, whose word counts from now on."""
        self.best_known.solvers.append(SolverClaims(who, self.best_known.sense))
        return self.best_known.solvers[-1]

    def relax(self, seconds: float, keep_exact: bool, outside: Outside | None = None) -> Relaxed:
        """Relax a clone, and take the bound and the point that this finds."""
        seconds = max(seconds, _LEAST_SECONDS)
        options: dict[str, Any] = {"time_limit": seconds, "assume_fixed_vars_permanent": True}
        if self.clock.is_counted:
            options |= {"time_limit": max(self.clock.real_seconds, seconds), "work_limit": WORK_PER_SECOND * seconds}
        options |= self._relax_options
        if options.get("keep_exact") and not keep_exact:
            self.notes.append("keep_exact was ignored, since the solver gets a linear relaxation. See global_solver.")
        relaxed = Relaxed(
            self.original,
            options | {"keep_exact": keep_exact},
            self.best_known,
            self.primal,
            outside,
            self._workers,
        )
        self.relaxations.append(relaxed)
        self.clock.charge(relaxed.work)
        self.primal.offer(relaxed.point_of_the_search())
        return relaxed

    def refute(self, seconds: float) -> None:
        """For a model that is empty when read exactly. Raises `InfeasibleError` if it stays so within the tolerance."""
        if self.passes.has_time_for(Pass.RELAXATION):
            self.relax(seconds, keep_exact=False)

    def result(self) -> SolveResult:
        return self._result(self.for_the_point(), has_ended=True)

    def for_the_point(self) -> Budget:
        """Whatever has passed the limit before comes off its overtime."""
        overtime = _POINT_OVERTIME_SECONDS + _POINT_OVERTIME_SHARE * self.seconds
        if not self.clock.is_counted:
            overtime -= max(self.clock.elapsed - self.seconds, 0.0)
        return Budget(overtime + min(self.clock.seconds, STRATEGY.step_share * self.seconds), math.inf, self.clock.run)

    def duals(self) -> Duals | None:
        """Those of the reported point, in the sense of the model's objective."""
        point, sense = self._reported_point(), self.best_known.sense
        if not point.values:
            return None
        with steady():
            duals = self.primal.linearised(point.values, Budget(LONGEST_RUN, math.inf)).duals()
        return None if duals is None else duals.times(sense)

    def result_so_far(self) -> SolveResult:
        """After Ctrl-C. It has no relaxation if the first one was not finished."""
        search = None if self.best_known.engine is None else self.best_known.engine.search
        if search is not None and (proven := search.prove_after_interrupt(_SECONDS_AFTER_CTRL_C)) is not None:
            proof, bound = proven
            self.best_known.prove(bound, proof)
        self.add_solver("solver")
        self.notes.append("The run was interrupted.")
        return self._result(Budget(_SECONDS_AFTER_CTRL_C, math.inf), has_ended=False)

    def _result(self, for_the_point: Budget, has_ended: bool) -> SolveResult:
        relaxed = max(reversed(self.relaxations), key=lambda relaxed: relaxed.proven, default=None)
        best_known, point = self.best_known, self._reported_point()
        certified = certify(best_known, self.primal, NO_POINT if best_known.is_unbounded else point, for_the_point)
        point = self.fallback = certified.point  # so that the duals are of this one
        found = verdict(best_known.evidence._replace(incumbent=point.value), best_known.gaps)
        strongest = max(best_known.solvers, key=lambda claims: claims.bound)
        rests_on_solver = best_known.adds_to_the_proof(strongest) and strongest.bound < math.inf
        bound = strongest.bound if rests_on_solver else best_known.proven
        is_proven = {"bound": not rests_on_solver and bound > -math.inf, "status": found.is_proven}
        report = Report("sosvalid.relax") if relaxed is None else get_report(relaxed.model)
        history = best_known.history(bound, point.value)
        notes = [*self._notes(relaxed, report), self.passes.note, found.note, certified.note]
        if has_ended and found.status in ("feasible", "no incumbent") and relaxed is not None and relaxed.has_objective:
            notes += advice(self.stop, relaxed.log)
        result = SolveResult(
            status=found.status,
            proven_bound=best_known.in_own_sense(best_known.proven),
            bound=history[-1].bound,
            incumbent=history[-1].incumbent,
            gap=history[-1].gap,
            rounds=self.rounds,
            seconds=time.monotonic() - self._start,
            values=pyo.ComponentMap(self.points.of_the_model(point.values) if point.value < math.inf else ()),
            report=report,
            relaxation=None if relaxed is None else relaxed.model,
            notes=list(dict.fromkeys(filter(None, notes))),
            proven=[name for name, holds in is_proven.items() if holds],
            history=history,
            cutoff=best_known.in_own_sense(strongest.cutoff if rests_on_solver else math.inf),
            attained=best_known.in_own_sense(certified.attained),
            certificate=certified.certificate,
            _model=self.original.model.model(),
        )
        self.display.finish(best_known.figures(bound, best_known.proven, point.value), result)
        return result

    def _reported_point(self) -> CheckedPoint:
        """If every point is below the proven bound, the one that is nearest to it."""
        if self.fallback is not None:
            return self.fallback
        if self.points.value < math.inf or not self.points.kept:
            return CheckedPoint(self.points.value, self.points.best)
        return self.points.kept[-1]

    def _notes(self, relaxed: Relaxed | None, report: Report) -> Iterator[str]:
        if relaxed is not None and not relaxed.has_objective:
            yield f"There is no bound. {relaxed.why_no_objective}"
        if report.skipped:
            parts = (f"'{name}' ({reason})" for name, reason in report.skipped.items())
            yield f"The bound does without {listing(parts, quoted=False)}."
        yield from self.notes
        yield from (note for claims in self.best_known.solvers for note in claims.notes)
        yield from self.points.notes
        yield from (note for each in self.relaxations for note in each.log.failures)
        yield from self.clock.log.notes


def _has_no_value(var: Any) -> bool:
    with suppress(Unsupported):
        return not allowed_values(var)
    return False
