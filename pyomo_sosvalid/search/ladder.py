"""The order of work: cheap cuts, tighter bounds, then sum-of-squares programs of growing cost."""

from __future__ import annotations

import math
from collections.abc import Callable

from ..budget import Budget
from ..hierarchy.rows import OPTIONAL
from ..presolve.frame import Frame
from ..presolve.scope import Scope
from ..solvers.conic import SolverChoice
from .incumbents import Incumbents
from .plans import Plan, Planner
from .relaxation import ENVELOPE, Relaxation
from .stage import Stage
from .tightening import linear_oracle, tighten


class Ladder:
    """Strengthens one scope's relaxation. Whenever it stops, `relaxation` is the best so far."""

    def __init__(
        self,
        scope: Scope,
        choice: SolverChoice,
        degree: int | None,
        incumbents: Incumbents,
        frame: Callable[[Scope], Frame] = Frame,
    ) -> None:
        self.scope, self.choice, self.degree, self.incumbents, self._frame = scope, choice, degree, incumbents, frame
        self.relaxation: Relaxation
        self.stage: Stage | None = None  # the cheapest program that reached the bound, or nearly
        self.numeric = -math.inf  # the best bound that a solver claimed
        self.plans: list[Plan] = []
        self.enlarged = False

    @property
    def value(self) -> float:
        return self.relaxation.solution.value

    @property
    def closed(self) -> bool:
        return self.value >= self.incumbents.enough

    def start(self, budget: Budget) -> None:
        """The termwise relaxation and its cheap cuts."""
        self.relaxation = Relaxation(self._frame(self.scope), budget)
        self.relaxation.multiply_equalities(budget)
        self.relaxation.cut(budget.share(budget.work / 6), 20, self.incumbents.enough)

    def record(self, name: str, budget: Budget, **facts: object) -> None:
        relaxation = self.relaxation
        budget.record(name, bound=self.value, rows=len(relaxation.rows), columns=len(relaxation.columns), **facts)

    def seek(self, budget: Budget, scatter: float = 0.01) -> None:
        point = self.relaxation.solution.point
        if len(point) and not self.closed:
            self.incumbents.try_from(self.relaxation.point(point), scatter)

    def tighten(self, budget: Budget, passes: int) -> None:
        for _ in range(passes):
            if budget.spent:
                return
            gain = tighten(self.relaxation, linear_oracle(self.relaxation), budget.share(budget.work * 0.6))
            if gain > 0 and not budget.expired:
                self.start(budget.share(max(budget.work, 0.0) + 1))
                self.record("bound tightening", budget)
            if gain < 0.05 or self.closed:
                return

    def enlarge(self, budget: Budget) -> None:
        """Add the monomials that complete products of linear rows and variables."""
        relaxation, before = self.relaxation, self.value
        missing = relaxation.separator.products.missing(min(max(400, 2 * len(relaxation.monomials)), 4000))
        if missing:
            relaxation.add_terms(relaxation.separator.floor.envelopes(missing), OPTIONAL, ENVELOPE, budget)
            relaxation.multiply_equalities(budget)
            relaxation.cut(budget, 20, self.incumbents.enough)
            self.enlarged = self._gained(before)
            self.record("products of linear rows", budget)

    def _gained(self, before: float, share: float = 0.02) -> bool:
        room = min(self.incumbents.value - before, max(abs(before), 1e-3))
        return self.value > before and (before == -math.inf or self.value - before > share * room)

    def climb(self, budget: Budget) -> None:
        """Run the affordable plans, cheapest first."""
        planner, done, fruitless = Planner(self.relaxation), list[Plan](), 0.0
        allowance, partial = budget.work, 2
        for plan in planner.ladder(self.degree, budget.work):
            wanted = (
                self.degree is not None
                and plan.degree == self.degree
                and not any(p.degree == plan.degree for p in done)
            )
            if (self.closed and done and not wanted) or budget.spent:
                break
            if any(other.covers(plan) for other in done):
                continue
            if plan.cost > (2.0 if plan.degree == 2 else 1.0) * budget.work or (
                fruitless > allowance / 3 and not wanted
            ):
                smaller = planner.partial(plan, budget.work / 2) if partial and len(plan.cliques) > 1 else None
                if smaller is None or fruitless > allowance / 3:
                    if wanted:
                        budget.log.note(
                            f"Degree {plan.degree} on the {plan.family} cliques is past the time or size limit."
                        )
                    continue
                plan, partial = smaller, partial - 1
            else:
                done.append(plan)
            before, work = self.value, budget.work
            stage = self.run(
                planner, plan, budget.share(max(6 * plan.cost, 0.3) if plan.cost < work / 10 else 0.8 * work), budget
            )
            if self.stage is None or self._gained(before, 0.1):
                self.stage = stage
            fruitless = 0.0 if self._gained(before) else fruitless + work - budget.work

    def run(self, planner: Planner, plan: Plan, share: Budget, budget: Budget) -> Stage:
        stage = Stage(self.relaxation, planner, plan, self.choice, share)
        stage.optimise(share, self.incumbents.enough)
        self.plans.append(plan)
        if stage.status == "solved":
            self.numeric = max(self.numeric, stage.numeric)
        if len(stage.point):
            self.relaxation.separator.blocks = [block for block in stage.program.blocks if len(block.basis) <= 30]
            self.relaxation.solve(budget)
            if self.relaxation.solution.status == "unbounded":
                self.relaxation.cut(share.share(0.5), 30, self.incumbents.enough)
            if not self.closed:
                self.incumbents.try_from(self.relaxation.point(stage.point), 0.01)
        blocks = [len(block.basis) for block in stage.program.blocks]
        self.record(
            f"sum of squares ({plan.family})",
            budget,
            degree=max(degree for _, degree in plan.cliques),
            cliques=len(plan.cliques),
            largest_block=max(blocks, default=0),
            outcome=_OUTCOMES[stage.status],
        )
        return stage

    def explore(self, budget: Budget) -> None:
        """Bound each variable by the best cheap program, and keep those certificates' rows too."""
        if self.stage is not None and self.stage.plan.cost < budget.work / 4:
            if tighten(self.relaxation, self.stage.oracle(keep_rows=True), budget) > 0:
                floor = type(self.relaxation.separator.floor)(self.relaxation.frame)
                self.relaxation.add_terms(floor.envelopes(self.relaxation.monomials), OPTIONAL, ENVELOPE, budget)
                self.relaxation.solve(budget)
                self.record("bounds from sums of squares", budget)

    def surround(self, budget: Budget) -> None:
        """Tangents on both sides of the LP's optimum, where a MILP solver's branching will move the point."""
        relaxation = self.relaxation
        if relaxation.solution.status != "optimal" or not any(map(self.scope.is_integer, relaxation.frame.twin)):
            return
        values, floor = relaxation.solution.point.tolist(), relaxation.separator.floor
        roots = [m[:1] for m in relaxation.monomials if len(m) == 2 and m[0] == m[1]]
        sums = []
        for root in roots if len(roots) <= 600 else ():
            (low, high), at = relaxation.bounds[root[0]], values[relaxation.columns[root]]
            reach = min(high - low, 4.0)
            points = [at + sign * reach / 2**k for k in range(4, 10) for sign in (1, -1)]
            sums += [floor.under_square(root, point) for point in points if low <= point <= high]
        relaxation.add_terms(sums, "floor", "tangent", budget)


_OUTCOMES = {
    "solved": "solved",
    "inaccurate": "stopped early; its rows are still proven",
    "infeasible": "no rows: the solver's claim of infeasibility has no proof",
    "unbounded": "no rows: unbounded at this degree",
    "failed": "no rows: the solver failed or ran out of time",
}
