"""A better bound on the objective, by cases.

Either `f > U`, or the point lies in the sublevel set `f <= U`. That set is small, so its bounds tighten
and its relaxation gives some `f >= L`. Then `f >= min(L, U)` at every feasible point. Only this one
fact leaves the case: the tightened bounds would cut off feasible points.
"""

from __future__ import annotations

import math

from ..algebra import polynomial as P
from ..algebra.rational import exact
from ..budget import Budget
from ..presolve.cases import Bound, assume, discharge
from ..presolve.frame import Frame
from ..presolve.propagation import propagate
from ..presolve.scope import Contradiction, Scope
from ..proof.rounding import single
from ..proof.steps import Step
from .incumbents import CLOSED
from .ladder import Ladder
from .plans import Planner
from .relaxation import Relaxation
from .stage import Stage
from .tightening import linear_oracle, tighten

_LEVELS, _PASSES = 12, 60


class Sublevel:
    def __init__(self, ladder: Ladder) -> None:
        self._ladder, self._ledger = ladder, ladder.scope.ledger
        self._objective = ladder.scope.objective or {}
        self._plan = ladder.stage.plan if ladder.stage is not None else None

    def raise_bound(self, known: float, budget: Budget) -> Bound | None:
        """A proven bound above `known`: first from the incumbent's level, then from lower ones by bisection."""
        incumbents, base, best = self._ladder.incumbents, self._ladder.scope, None
        ceiling, outer = incumbents.value, None
        if ceiling < math.inf:
            ceiling = (ceiling + incumbents.enough) / 2
            base, outer, best = self._case(base, ceiling, known, budget.share(0.6 * budget.work))
        step, misses = 0.1 * max(abs(known), 1.0), 0
        for _ in range(_LEVELS):
            known = max(known, best[0]) if best else known
            if known == -math.inf or budget.spent or misses > 2 or ceiling - known < 20 * CLOSED * max(abs(known), 0.1):
                break
            level = (known + ceiling) / 2 if ceiling < math.inf else known + step
            found = self._case(base, level, known, budget.share(max(budget.work / 2, 0.2)))[2]
            if found is not None:
                best = (found if outer is None else discharge(self._ledger, outer, self._objective, found)) or best
            reached = 0.0 if found is None else (found[0] - known) / (level - known)
            ceiling, misses, step = ceiling if reached > 0.99 else level, misses + (reached < 0.05), 2 * step
        return best

    def _case(self, base: Scope, level: float, known: float, budget: Budget) -> tuple[Scope, int, Bound | None]:
        """Assume `f <= level` and tighten. Returns that scope, the assumption, and the bound that holds without it."""
        scope, best, conic, stalled = base.copy(), None, False, 0
        scope.constraints.append(assumption := assume(self._ledger, self._objective, level))
        scope.reference = self._ladder.scope.reference
        try:
            propagate(scope, budget, P.support(self._objective))
            for _ in range(_PASSES):
                relaxation, stage = self._relax(scope, level, conic, budget)
                solution, before = relaxation.solution, known
                proven = relaxation.prove(self._objective, solution, budget) if solution.value > known else None
                if proven is not None and proven[0] > known:
                    if proven[0] > level:
                        proven = self._weaken(proven, level)
                    best = discharge(self._ledger, assumption, self._objective, proven) or best
                    known = best[0] if best else known
                if known >= min(level - 1e-6 * abs(level), self._ladder.incumbents.enough) or budget.spent:
                    break
                gain = tighten(relaxation, linear_oracle(relaxation), budget)
                if stage is not None and gain < 0.1 and 4 * stage.plan.cost * len(scope.nonlinear()) < budget.work:
                    gain += tighten(relaxation, stage.oracle(keep_rows=False), budget)
                progress = max(gain, (known - before) / (level - before) if before > -math.inf else known > before)
                stalled = stalled + 1 if progress < 0.02 else 0
                if progress < 0.08 and not conic and self._plan is not None and self._plan.cost < budget.work / 3:
                    conic, stalled = True, 0
                if stalled > (gain > 0.002) or budget.spent:
                    break
        except Contradiction as contradiction:
            best = discharge(self._ledger, assumption, self._objective, (level, contradiction.fact))
        return scope, assumption, best

    def _weaken(self, found: Bound, level: float) -> Bound:
        claim = P.subtract(self._objective, P.constant(exact(level)))
        return level, self._ledger.record(Step("sum", claim, terms=single(found[1])))

    def _relax(self, scope: Scope, level: float, conic: bool, budget: Budget) -> tuple[Relaxation, Stage | None]:
        relaxation = Relaxation(Frame(scope), budget)
        relaxation.multiply_equalities(budget)
        relaxation.cut(budget, 12, level)
        planner = Planner(relaxation) if conic and not budget.spent else None
        if self._plan is None or planner is None or not planner.families:
            return relaxation, None
        family = self._plan.family if self._plan.family in planner.families else list(planner.families)[-1]
        plan = planner.plan(family, self._plan.degree)
        if plan.cost > budget.work:
            return relaxation, None
        stage = Stage(relaxation, planner, plan, self._ladder.choice, budget)
        stage.optimise(budget.share(max(3 * plan.cost, 0.1)), level)
        relaxation.solve(budget)
        return relaxation, stage
