"""A node of the tree: the program with some variables at a bound, its cuts, and its best certificate."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple, final

import numpy as np

from ...backends.conic.dense_splitting import DenseDual, Splitting, round_cost
from ...core import costs
from ...core.budget import Budget
from ...core.progress import Progress, share_gained
from ..tree import SosNode, SosTree
from .cuts import DenseCuts, with_variable_fixed
from .program import QuadraticProgram


class StallRule(NamedTuple):
    """A loop ends after so many steps in a row that close less than this share of the gap."""

    least_share: float
    steps: int


_CUTS_PER_VARIABLE = 10  # of each family, in a round
_FRACTIONAL = 0.999  # a mean this far inside [-1, 1] is worth a branch
_USUAL_GAP = 0.02  # relative
_ROOT_ROUNDS = StallRule(least_share=0.025, steps=4)
_CHILD_ROUNDS = StallRule(least_share=0.06, steps=2)
_LAST_ROUNDS = StallRule(least_share=0.025, steps=15)  # with nothing to branch on, a plateau is waited out


def share_of_the_gap(before: float, after: float, goal: float) -> float:
    """The gap is taken to be the usual one while there is no good incumbent."""
    return share_gained(before, after, min(goal, after + _USUAL_GAP * abs(after)))


@final
class QuadraticNode(SosNode):
    """`places` gives each entry of its own `(1, y)` a place in the root's. `fixed` has the others: high or not.

    `take_point` gets each value of the root's `(1, y)` that may be a better point.
    """

    children: tuple[QuadraticNode, ...]

    def __init__(
        self,
        program: QuadraticProgram,
        places: np.ndarray,
        fixed: dict[int, bool],
        take_point: Callable[[np.ndarray, Budget], None],
    ) -> None:
        self.program, self.places, self.fixed, self._take_point = program, places, fixed, take_point
        self.solver = Splitting(program.cost, program.equations, program.is_binary)
        self.cuts = DenseCuts(program.inequalities)
        self.branching_place = 0  # of the variable that its children fix, in the root's `(1, y)`
        self.certificate = DenseDual(-math.inf, *[np.zeros(0)] * 3)
        self.certified_keys = self._keys = np.zeros((0, 3), dtype=int)
        self._weights = np.zeros(0)
        self._solves = 0

    @property
    def own_bound(self) -> float:
        return self.certificate.bound

    @property
    def work_to_prove(self) -> float:
        """With the join to its sibling's."""
        order, cuts = len(self.places), np.count_nonzero(self.certificate.weights)
        products = order * np.count_nonzero(self.program.equations)
        return float(costs.EXACT_TERM * order**2 / 2 + costs.WRITTEN_ENTRY * cuts + costs.TERM * products)

    def has_stalled(self, goal: float) -> bool:
        """A node with nothing to branch on gets a second, longer solve."""
        return self._solves > 1 or (self._solves == 1 and self._best_place() is not None)

    def improve(self, tree: SosTree[QuadraticNode], budget: Budget) -> None:
        first_patience = _CHILD_ROUNDS if self.fixed else _ROOT_ROUNDS
        progress = Progress(*(_LAST_ROUNDS if self._solves else first_patience))
        random = np.random.default_rng(len(self.fixed))
        self._solves += 1
        while True:
            before = self.own_bound
            self._run_round(budget)
            value, point = self.program.rounded(self.solver.moments, random)
            if value < tree.goal:
                self._take_point(self._in_root(point), budget)
            progress.note(share_of_the_gap(before, self.own_bound, tree.goal))
            is_out_of_time = tree.is_out_of_time(tree.root.work_to_prove, budget)  # the root's rows take that too
            if self.own_bound >= tree.goal or progress.has_stalled() or is_out_of_time:
                return

    def _run_round(self, budget: Budget) -> None:
        """Renew the cuts, and take some steps."""
        if self.certificate.bound > -math.inf:
            self._separate(budget)
        with budget.log.timing("conic solver"):
            found = self.solver.run_round()
        budget.charge(round_cost(len(self.places), self.solver.entries))
        self._weights = found.weights
        if found.bound > self.certificate.bound:
            self.certificate, self.certified_keys = found, self._keys

    def _separate(self, budget: Budget) -> None:
        is_active = self._weights > 0
        known = set(map(tuple, self._keys[is_active].tolist()))
        violated = self.cuts.violated(self.solver.moments, _CUTS_PER_VARIABLE * len(self.places))
        fresh = violated[np.array([tuple(key) not in known for key in violated.tolist()], dtype=bool)]
        self._replace_cuts(is_active, fresh, np.zeros(len(fresh)))
        budget.charge(self.cuts.work)

    def _replace_cuts(self, is_kept: np.ndarray, keys: np.ndarray, weights: np.ndarray) -> None:
        self.solver.replace_cuts(is_kept, self.cuts.rows(keys), weights)
        self._keys = np.vstack([self._keys[is_kept], keys])

    def _best_place(self) -> int | None:
        """The variable whose distance from its bounds weighs most in the cost's products."""
        means, products = self.solver.moments[0], self.solver.moments - np.outer(*[self.solver.moments[0]] * 2)
        errors = np.abs(self.program.cost * products).sum(axis=1)
        candidates = np.flatnonzero(self.program.is_extreme & (np.abs(means) < _FRACTIONAL))
        return int(candidates[errors[candidates].argmax()]) if len(candidates) and len(means) > 2 else None

    def split(self) -> None:
        if (place := self._best_place()) is not None:
            self.children = self._child(place, is_high=False), self._child(place, is_high=True)
            self.branching_place = int(self.places[place])

    def _child(self, place: int, is_high: bool) -> QuadraticNode:
        fixed = self.fixed | {int(self.places[place]): is_high}
        program = self.program.without(place, is_high)
        child = QuadraticNode(program, np.delete(self.places, place), fixed, self._take_point)
        moments = np.delete(np.delete(self.solver.moments, place, axis=0), place, axis=1)
        child.solver.start_from(self.solver, moments, self.program.substitution(place, is_high))
        keys, is_kept = with_variable_fixed(self._keys, place - 1, is_high)
        child._replace_cuts(np.zeros(0, dtype=bool), keys, self._weights[is_kept])
        return child

    def _in_root(self, point: np.ndarray) -> np.ndarray:
        """The root's `(1, y)`, from this node's."""
        whole = np.zeros(len(self.places) + len(self.fixed))
        whole[self.places] = point
        whole[list(self.fixed)] = [1.0 if is_high else -1.0 for is_high in self.fixed.values()]
        return whole
