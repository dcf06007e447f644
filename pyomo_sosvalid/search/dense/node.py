"""A node of the tree: the program with some variables at a bound, its cuts, and its best certificate."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...common.budget import Budget
from ...separators.dense import DenseCuts, with_variable_fixed
from ...solvers.conic.dense_splitting import Certificate, Splitting, round_cost
from .program import BoxProgram

_CUTS_PER_VARIABLE = 10  # of each family, in a round
_FRACTIONAL = 0.999  # a mean this far inside [-1, 1] is worth a branch


class Branch(NamedTuple):
    place: int  # of the variable, in the root's `(1, y)`
    low: Node
    high: Node


class Node:
    """`places` gives each entry of its own `(1, y)` a place in the root's. `fixed` has the others: high or not."""

    def __init__(self, program: BoxProgram, places: np.ndarray, fixed: dict[int, bool]) -> None:
        self.program, self.places, self.fixed = program, places, fixed
        self.solver = Splitting(program.cost, program.equations, program.is_binary)
        self.cuts = DenseCuts(program.inequalities)
        self.branch: Branch | None = None
        self.certificate = Certificate(-math.inf, *[np.zeros(0)] * 3)
        self.certified_keys = self._keys = np.zeros((0, 3), dtype=int)
        self._weights = np.zeros(0)

    @property
    def bound(self) -> float:
        """From its own certificate, or from those below it."""
        if self.branch is None:
            return self.certificate.bound
        return max(self.certificate.bound, min(self.branch.low.bound, self.branch.high.bound))

    def leaves(self, level: float) -> list[Node]:
        """The highest nodes whose certificates reach a level, and the childless ones that fall short of it."""
        if self.branch is None or self.certificate.bound >= level:
            return [self]
        return self.branch.low.leaves(level) + self.branch.high.leaves(level)

    def run_round(self, budget: Budget) -> None:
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

    def branching_place(self) -> int | None:
        """The variable whose distance from its bounds weighs most in the cost's products."""
        means, products = self.solver.moments[0], self.solver.moments - np.outer(*[self.solver.moments[0]] * 2)
        errors = np.abs(self.program.cost * products).sum(axis=1)
        candidates = np.flatnonzero(self.program.is_extreme & (np.abs(means) < _FRACTIONAL))
        return int(candidates[errors[candidates].argmax()]) if len(candidates) and len(means) > 2 else None

    def split(self, place: int) -> tuple[Node, Node]:
        children = self._child(place, False), self._child(place, True)
        self.branch = Branch(int(self.places[place]), *children)
        return children

    def _child(self, place: int, is_high: bool) -> Node:
        fixed = self.fixed | {int(self.places[place]): is_high}
        child = Node(self.program.without(place, is_high), np.delete(self.places, place), fixed)
        moments = np.delete(np.delete(self.solver.moments, place, axis=0), place, axis=1)
        child.solver.start_from(self.solver, moments, self.program.substitution(place, is_high))
        keys, is_kept = with_variable_fixed(self._keys, place - 1, is_high)
        child._replace_cuts(np.zeros(0, dtype=bool), keys, self._weights[is_kept])
        return child

    def in_root(self, point: np.ndarray) -> np.ndarray:
        """The root's `(1, y)`, from this node's."""
        whole = np.zeros(len(self.places) + len(self.fixed))
        whole[self.places] = point
        whole[list(self.fixed)] = [1.0 if is_high else -1.0 for is_high in self.fixed.values()]
        return whole
