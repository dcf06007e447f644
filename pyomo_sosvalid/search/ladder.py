"""The order of work: cheap cuts, tighter bounds, then sum-of-squares programs of growing cost."""

from __future__ import annotations

import math
from collections.abc import Callable

from ..budget import Budget
from ..hierarchy.rows import FLOOR, OPTIONAL, Weighted
from ..presolve.frame import Frame
from ..presolve.scope import Scope
from ..solvers.conic import SolverChoice
from .floor import Floor
from .incumbents import Incumbents
from .plans import Plan, Planner
from .relaxation import ENVELOPE, Relaxation
from .separation import TANGENT
from .stage import Stage
from .tightening import linear_oracle, tighten

_CHEAP = 0.25  # estimated seconds that are spent without asking whether they pay
_OUTCOMES = {
    "solved": "solved",
    "inaccurate": "stopped early; its rows are still proven",
    "infeasible": "no rows: the solver's claim of infeasibility has no proof",
    "unbounded": "no rows: unbounded at this degree",
    "failed": "no rows: the solver failed or ran out of time",
}


class Ladder:
    """Strengthens one scope's relaxation. Whenever it stops, `relaxation` is the best so far.

    `value` is its bound in floats, and `weighted` the rows and multipliers that give it.
    """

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
        self.value, self.weighted = -math.inf, Weighted()
        self.stage: Stage | None = None  # the cheapest program that reached the bound, or nearly
        self.plans: list[Plan] = []
        self.proven: tuple[float, int] | None = None
        self.is_sure = True  # whether the rows, once written, can be relied on to give `value`

    @property
    def closed(self) -> bool:
        return self.value >= self.incumbents.enough

    def start(self, budget: Budget, cutting: Budget) -> None:
        """The termwise relaxation and its cheap cuts."""
        relaxation = Relaxation(self._frame(self.scope), budget)
        relaxation.multiply_equalities(cutting)
        if self.incumbents.value < math.inf:
            relaxation.touch(self.scope.reference, cutting)
        relaxation.cut(cutting, 20, self.incumbents.enough)
        if not hasattr(self, "relaxation") or (
            relaxation.solution.value >= self.value - 1e-6 * abs(self.value) and not budget.expired
        ):
            self.relaxation, self.value, self.weighted = relaxation, -math.inf, []
            self._adopt(cutting)

    def _adopt(self, budget: Budget) -> None:
        """Take the LP's optimum as the bound. With unbounded columns that value means nothing without its proof."""
        relaxation, solution = self.relaxation, self.relaxation.solution
        if solution.status != "optimal" or solution.value < self.value - 1e-9 * abs(self.value):
            return
        value, weighted = solution.value, relaxation.weights(solution.duals)
        if not relaxation.is_boxed and self.incumbents.has_objective:
            self.proven = relaxation.prove(self.scope.objective or {}, solution, budget) or self.proven
            self.is_sure = self.proven is not None and self.proven[0] >= value - 1e-3 * max(abs(value), 1e-2)
        self.value, self.weighted = value, weighted

    def record(self, name: str, budget: Budget, **facts: object) -> None:
        relaxation = self.relaxation
        budget.record(name, bound=self.value, rows=len(relaxation.rows), **facts)

    def seek(self, scatter: float) -> None:
        point = self.relaxation.solution.point
        if len(point) and not self.closed:
            self.incumbents.try_from(self.relaxation.point(point), scatter)

    def tighten(self, budget: Budget, passes: int) -> None:
        for _ in range(passes):
            if budget.spent:
                return
            gain = tighten(self.relaxation, linear_oracle(self.relaxation), budget.share(budget.work * 0.6))
            if gain > 0 and not budget.expired:
                self.start(budget, budget)
                self.record("bound tightening", budget)
            if gain < 0.05 or self.closed:
                return

    def enlarge(self, budget: Budget) -> None:
        """Add the monomials that complete products of linear rows and variables."""
        relaxation = self.relaxation
        missing = relaxation.separator.products.missing(min(max(400, 2 * len(relaxation.monomials)), 4000))
        if missing and not budget.spent:
            relaxation.add_terms(relaxation.separator.floor.envelopes(missing), OPTIONAL, ENVELOPE, budget)
            relaxation.multiply_equalities(budget)
            relaxation.cut(budget, 20, self.incumbents.enough)
            self._adopt(budget)
            self.record("products of linear rows", budget)

    def _gained(self, before: float, share: float) -> bool:
        room = min(self.incumbents.value - before, max(abs(before), 1e-3))
        return self.value > before and (before == -math.inf or self.value - before > share * room)

    def climb(self, budget: Budget) -> None:
        """Run the affordable plans, cheapest first, while they move the bound."""
        planner, done, fruitless = Planner(self.relaxation), list[Plan](), list[float]()
        patience, partial = budget.work / 3, 2
        for plan in planner.ladder(self.degree, budget.work):
            asked = plan.degree == self.degree and all(other.degree != plan.degree for other in done)
            if budget.spent or (self.closed and self.degree is None and (done or plan.cost > _CHEAP)):
                break
            # The first degree above the problem's own often pays where every lower one did not.
            untried = all(other.degree < plan.degree for other in done) and plan.degree <= planner.degree + 1
            weary = sum(fruitless) > patience and len(fruitless) > 1 and not untried
            settled = weary or self.incumbents.is_near(self.value)
            if any(other.covers(plan) for other in done) or (not asked and settled and plan.cost > _CHEAP):
                continue
            needed = plan.degree <= planner.degree + planner.degree % 2 or asked
            if plan.cost <= (3.0 if needed else 0.6) * budget.work:
                done.append(plan)
            elif partial and len(plan.cliques) > 1 and (smaller := planner.partial(plan, budget.work / 2)):
                plan, partial = smaller, partial - 1
            else:
                if asked:
                    budget.log.note(
                        f"Degree {plan.degree} on the {plan.family} cliques is past the time or size limit."
                    )
                continue
            before, work = self.value, budget.work
            rounds = 2 if fruitless else 6 if needed else 3
            stage = self._run(planner, plan, budget.share(min(max(rounds * plan.cost, 0.3), 0.85 * work)), budget)
            if self.stage is None or self._gained(before, 0.1):
                self.stage = stage
            fruitless = [] if self._gained(before, 0.02) else [*fruitless, work - budget.work]

    def _run(self, planner: Planner, plan: Plan, share: Budget, budget: Budget) -> Stage:
        relaxation, before = self.relaxation, self.value
        old = set(relaxation.rows), relaxation.solution, self.weighted, self.is_sure
        stage = Stage(relaxation, planner, plan, self.choice, share)
        stage.optimise(share, self.incumbents.enough)
        self.plans.append(plan)
        if stage.weighted:
            if plan.degree == 2 or not relaxation.separator.blocks:
                relaxation.separator.blocks = [block for block in stage.program.blocks if len(block.basis) <= 30]
            if stage.status != "solved" or stage.numeric > before + 1e-7 * abs(before) or before == -math.inf:
                self._settle(stage, budget)
            for start in stage.starts():
                if not self.closed and not self.incumbents.is_near(self.value):
                    self.incumbents.try_from(relaxation.point(start), 0.01)
            if len(self.plans) > 1 and before > -math.inf and not self._gained(before, 2e-3):
                self.value, (rows, relaxation.solution, self.weighted, self.is_sure) = before, old
                relaxation.remove(lambda row: row not in rows)
            needed = {row for row, _ in self.weighted}
            relaxation.remove(lambda row: row not in needed and (row.idle > 0 or relaxation.is_high(row)))
        self.record(
            f"sum of squares ({plan.family})",
            budget,
            degree=max(degree for _, degree in plan.cliques),
            cliques=len(plan.cliques),
            largest_block=max((len(block.basis) for block in stage.program.blocks), default=0),
            solver_bound=stage.numeric if stage.status == "solved" else None,
            outcome=_OUTCOMES[stage.status],
        )
        return stage

    def _settle(self, stage: Stage, budget: Budget) -> None:
        """The bound with the stage's rows: from the LP or, if that is not solved, from the certificate as it is."""
        relaxation = self.relaxation
        status = relaxation.solve(budget).status
        if status == "unbounded" or (
            not relaxation.is_boxed and relaxation.solution.value < stage.numeric - 1e-4 * abs(stage.numeric)
        ):
            relaxation.touch(relaxation.point(stage.point), budget)
            relaxation.cut(budget.share(0.5), 30, self.incumbents.enough)
        self._adopt(budget)
        if self.value < stage.numeric - 1e-5 * abs(stage.numeric) and status != "optimal":
            proven = relaxation.prove_by(self.scope.objective or {}, stage.weighted, budget)
            if proven is not None and proven[0] > self.value:
                self.value, self.weighted = proven[0], stage.weighted

    def polish(self, budget: Budget) -> None:
        """More tangents where there are functions or cones, which no sum of squares describes fully."""
        if (self.scope.curves or self.scope.cones) and not self.closed and not budget.spent:
            self.relaxation.cut(budget, 30, self.incumbents.enough, spare={row for row, _ in self.weighted})
            self._adopt(budget)
            self.record("tangents", budget)

    def explore(self, budget: Budget) -> None:
        """Bound each variable by the best cheap program, and keep those certificates' rows too."""
        relaxation = self.relaxation
        if self.stage is None or self.stage.plan.cost >= budget.work / 4:
            return
        oracle = self.stage.oracle(keep_rows=relaxation.is_boxed or self.stage.plan.degree == 2)
        if tighten(relaxation, oracle, budget) > 0:
            relaxation.add_terms(Floor(relaxation.frame).envelopes(relaxation.monomials), FLOOR, ENVELOPE, budget)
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
        relaxation.add_terms(sums, FLOOR, TANGENT, budget)
