"""A better bound on the objective, by cases.

Either `f > U`, or the point lies in the sublevel set `f <= U`. That set is small, so its bounds tighten
and its relaxation gives some `f >= L`. Then `f >= min(L, U)` at every feasible point. Only this one
fact leaves the case: the tightened bounds would cut off feasible points.
"""

from __future__ import annotations

import math

from ..algebra import polynomial as P
from ..algebra.rational import ONE, exact, nearest, shorten
from ..budget import Budget
from ..presolve.frame import Frame
from ..presolve.propagation import propagate
from ..presolve.scope import Contradiction, Scope
from ..proof.steps import Step
from .incumbents import CLOSED
from .ladder import Ladder
from .plans import Planner
from .relaxation import Relaxation
from .stage import Stage
from .tightening import linear_oracle, tighten

Bound = tuple[float, int]


class Sublevel:
    def __init__(self, ladder: Ladder) -> None:
        self._ladder, self._ledger = ladder, ladder.scope.ledger
        self._objective = ladder.scope.objective or {}
        plan = ladder.stage.plan if ladder.stage is not None else None
        self._recipe = plan and (plan.family, plan.degree, plan.cost)

    def raise_bound(self, known: float, budget: Budget) -> Bound | None:
        """A proven bound above `known`, if one is found."""
        incumbents, base, best = self._ladder.incumbents, self._ladder.scope, None
        ceiling, outer = incumbents.value, None
        if ceiling < math.inf:
            level = incumbents.enough + 0.5 * (ceiling - incumbents.enough)
            base, outer, best = self._case(base, level, known, budget.share(0.6 * budget.work))
            if best is not None and best[0] >= incumbents.enough:
                return best
            ceiling = min(level, incumbents.value)
        step = 0.1 * max(abs(known), 1.0)
        for _ in range(12):
            known = max(known, best[0]) if best else known
            if known == -math.inf or budget.spent or ceiling - known < 20 * CLOSED * max(abs(known), 1e-2):
                break
            level = (known + ceiling) / 2 if ceiling < math.inf else known + step
            found = self._case(base, level, known, budget.share(max(budget.work / 2, 0.2)))[2]
            if found is not None and found[0] > known:
                best = found if outer is None else self._discharge(outer, *found)
            if found is None or found[0] < level - 1e-6 * abs(level):
                if (
                    ceiling - known < 0.02 * max(abs(known), 1.0)
                    or (found or (known,))[0] < known + 0.01 * (level - known)
                    and ceiling < incumbents.enough - 0.7 * (incumbents.enough - known)
                ):
                    break
                ceiling = level
            step *= 2
        return best

    def _discharge(self, assumption: int, value: float, fact: int) -> Bound | None:
        claim = P.subtract(self._objective, P.constant(exact(value)))
        proven = self._ledger.attempt(Step("discharge", claim, premises=(assumption, fact)))
        return None if proven is None else (value, proven)

    def _case(self, base: Scope, level: float, known: float, budget: Budget) -> tuple[Scope, int, Bound | None]:
        """Assume `f <= level` and tighten. Returns that scope, the assumption, and the bound that holds without it."""
        level, scope, best = shorten(level, 40), base.copy(), None
        assumption = self._ledger.record(Step("assume", P.add_to(P.constant(exact(level)), self._objective, -ONE)))
        scope.constraints.append(assumption)
        scope.reference = self._ladder.scope.reference
        try:
            propagate(scope, budget, P.support(self._objective))
            conic, stalled = False, 0
            for _ in range(60):
                relaxation, stage = self._relax(scope, level, conic, budget)
                value = relaxation.solution.value
                progress = (value - known) / (level - known) if known > -math.inf else float(value > known)
                if value > known and (proven := relaxation.prove(self._objective, relaxation.solution, budget)):
                    if nearest(proven[0]) > known:
                        best = self._discharge(assumption, nearest(proven[0]), proven[1]) or best
                        known = best[0] if best else known
                if known >= min(level, self._ladder.incumbents.enough) or budget.spent:
                    break
                gain = tighten(relaxation, linear_oracle(relaxation), budget)
                if stage is not None and gain < 0.1 and 4 * stage.plan.cost * len(scope.nonlinear()) < budget.work:
                    gain += tighten(relaxation, stage.oracle(keep_rows=False), budget)
                if max(gain, progress) < 0.08 and not conic and self._recipe and self._recipe[2] < budget.work / 3:
                    conic = True
                elif (stalled := stalled + 1 if max(gain, progress) < 0.02 else 0) > (gain > 0.002):
                    break
        except Contradiction as contradiction:
            best = self._discharge(assumption, level, contradiction.fact)
        return scope, assumption, best

    def _relax(self, scope: Scope, level: float, conic: bool, budget: Budget) -> tuple[Relaxation, Stage | None]:
        relaxation = Relaxation(Frame(scope), budget)
        relaxation.multiply_equalities(budget)
        relaxation.cut(budget, 12, level)
        if not conic or not self._recipe or budget.spent:
            return relaxation, None
        planner = Planner(relaxation)
        if not planner.families:
            return relaxation, None
        family = self._recipe[0] if self._recipe[0] in planner.families else list(planner.families)[-1]
        plan = planner.plan(family, self._recipe[1])
        if plan.cost > budget.work:
            return relaxation, None
        stage = Stage(relaxation, planner, plan, self._ladder.choice, budget)
        stage.optimise(budget.share(max(3 * plan.cost, 0.1)), level)
        relaxation.solve(budget)
        return relaxation, stage
