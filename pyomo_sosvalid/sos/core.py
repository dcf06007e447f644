"""The one entry point: bound a target on a set, within a budget.

The set and the target are a `Relaxation`'s constraints and objective. A problem with a structure gets that structure's
form, and any problem can get sparse programs of rising cost. `minimise` goes through them by itself. A search
that has other moves too takes them one at a time.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TypeVar

from ..core.budget import Budget
from ..core.failures import contained
from ..relaxation.lifted import Relaxation
from .binaries import EliminateBinaries
from .box.form import BoxForm
from .form import Form, FormResult, Options, Points
from .free.form import ReznickForm
from .hermitian.form import HermitianForm
from .module import WORTH_SPARSITY, Plan
from .plans import Planner
from .quadratic.doubly_nonnegative import DoublyNonnegative
from .quadratic.low_rank import LowRank
from .quadratic.triangles import TriangleForm
from .sparse import SparseProgram

F = TypeVar("F", bound=Form)

# In the order of `minimise`, each with the share that it may take of the work that is left.
FORMS: dict[type[Form], float] = {
    DoublyNonnegative: 0.45,
    LowRank: 0.9,
    HermitianForm: 1.0,
    EliminateBinaries: 0.8,
    BoxForm: 1.0,
    TriangleForm: 0.95,
    ReznickForm: 0.3,
}
_WEAKER_THAN_DOUBLY_NONNEGATIVE = LowRank, HermitianForm
_WORTH_A_FALLBACK = 0.25  # a plan is solved before a stronger one if it costs at most this share of that


class Hierarchy:
    """`best` is the best that any of its programs has proven."""

    def __init__(self, relaxation: Relaxation, points: Points, options: Options) -> None:
        self.relaxation, self.points, self.options = relaxation, points, options
        self.best = FormResult(None, degree=0)
        self.has_dense_bound = False  # whether the doubly nonnegative program has proven one

    def form(self, kind: type[F]) -> F | None:
        """A new one. None unless it applies."""
        if self.has_dense_bound and kind in _WEAKER_THAN_DOUBLY_NONNEGATIVE:
            return None
        form = kind(self.relaxation, self.points, self.options)
        return form if form.applies() else None

    def solve(self, form: Form, budget: Budget) -> FormResult:
        result = form.solve(budget)
        self.has_dense_bound |= isinstance(form, DoublyNonnegative) and result.bound is not None
        self._keep(result)
        return result

    def program(self, plan: Plan, budget: Budget) -> SparseProgram:
        return SparseProgram(self.relaxation, plan, self.options, budget)

    @property
    def bound(self) -> float:
        return -math.inf if self.best.bound is None else self.best.bound.value

    @property
    def is_closed(self) -> bool:
        return self.bound >= self.points.cutoff

    def _keep(self, result: FormResult) -> None:
        if result.bound is not None and result.bound.value > self.bound:
            self.best = result

    def minimise(self, budget: Budget) -> FormResult:
        """It ends once the gap is closed, or a program of the highest degree has been solved."""
        self.solve_forms(budget)
        if not self.is_closed and self.best.degree < self.options.highest_degree:
            self._solve_sparse_programs(budget)
        return self.best

    def solve_forms(self, budget: Budget) -> None:
        for kind, share in FORMS.items():
            with contained(f"The program {kind.__name__}", budget.log):
                form = None if self.is_closed else self.form(kind)
                if form is not None and form.cost() <= share * budget.work:
                    self.solve(form, budget.portion(share))

    def _solve_sparse_programs(self, budget: Budget) -> None:
        for plan in self._sparse_plans(budget):
            if budget.spent or self.is_closed:
                return
            if not self.relaxation.has_envelopes:
                self.relaxation.add_envelopes(budget)
            program = self.program(plan, budget)
            optimum = program.optimise(self.bound, self.points.cutoff, budget)
            if optimum.solution.usable:
                self._keep(FormResult(program.prove(optimum, budget), plan.degree))
                for start in optimum.starting_points():
                    self.points.descend_if_cheap(start, budget)

    def _sparse_plans(self, budget: Budget) -> Iterator[Plan]:
        """The strongest that is worth its cost, after those that cost far less. Term sparsity may make it fit."""
        planner, highest = Planner(self.relaxation), self.options.highest_degree
        plans = [plan for plan in planner.by_cost(None, budget.work) if self.best.degree < plan.degree <= highest]
        first_of_the_highest = next((plan for plan in plans if plan.degree == highest), None)
        most = min(max(WORTH_SPARSITY, first_of_the_highest.cost if first_of_the_highest else 0.0), budget.work)
        affordable = [plan for plan in plans if plan.cost <= most]
        if affordable:
            strongest = max(affordable, key=lambda plan: (plan.degree, plan.rank))
            yield from (plan for plan in affordable if plan.cost <= _WORTH_A_FALLBACK * strongest.cost)
            yield strongest
        if first_of_the_highest is not None and first_of_the_highest not in affordable:
            yield from filter(None, [planner.sparser(first_of_the_highest, budget.work, budget)])
