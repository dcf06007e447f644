"""Branch-and-bound in which a sum-of-squares program bounds each node.

The nodes of `box/` have a program of any degree, and those of `quadratic/` one of degree 2 with triangle inequalities.
The tree works in floats. Each of those folders proves its own nodes, and joins their proofs.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Generic, TypeVar

from ..core.budget import Budget
from .form import Points

if TYPE_CHECKING:
    from typing_extensions import Self

N = TypeVar("N", bound="SosNode")


class SosNode(ABC):
    """A part of the set, and the solve of its program."""

    children: tuple[Self, ...] = ()
    is_final = False  # whether neither more steps nor a branch can raise its bound

    @property
    @abstractmethod
    def own_bound(self) -> float:
        """What its program's certificate gives so far."""

    @property
    @abstractmethod
    def work_to_prove(self) -> float:
        """For that certificate."""

    @abstractmethod
    def has_stalled(self, goal: float) -> bool:
        """Whether more steps of its solver are unlikely to reach the goal."""

    @abstractmethod
    def improve(self, tree: SosTree[Self], budget: Budget) -> None:
        """Take steps until the solver stalls or reaches the tree's goal, and seek points from its moments."""

    @abstractmethod
    def split(self) -> None:
        """Give it its children, if there is anything to branch on."""

    @property
    def bound(self) -> float:
        """From its own program, or from those below it."""
        if not self.children:
            return self.own_bound
        return max(self.own_bound, min(child.bound for child in self.children))

    def worst_leaf(self) -> Self:
        return min(self.children, key=lambda child: child.bound).worst_leaf() if self.children else self

    def leaves(self, target: float) -> list[Self]:
        """The highest nodes whose certificates reach a target, and the childless ones that fall short of it."""
        if not self.children or self.own_bound >= target:
            return [self]
        return [leaf for child in self.children for leaf in child.leaves(target)]


class SosTree(Generic[N]):
    """`ceiling` is above every value on the box, so a node whose bound reaches it is empty."""

    def __init__(self, root: N, points: Points, ceiling: float) -> None:
        self.root, self.points, self._ceiling = root, points, ceiling
        self.nodes = 1

    @property
    def bound(self) -> float:
        return self.root.bound

    @property
    def goal(self) -> float:
        """The bound at which a node is closed."""
        return min(self.points.cutoff, self._ceiling)

    @property
    def bound_to_prove(self) -> float:
        return min(self.bound, self.goal)

    @property
    def is_finished(self) -> bool:
        return self.bound >= self.goal or self.root.worst_leaf().is_final

    @property
    def is_at_its_root(self) -> bool:
        """Whether the root's solve is still going on."""
        return not self.root.children and not self.root.has_stalled(self.goal)

    @property
    def work_to_prove(self) -> float:
        return sum(leaf.work_to_prove for leaf in self.root.leaves(self.bound_to_prove))

    def is_out_of_time(self, work: float, budget: Budget) -> bool:
        """Whether so much more work would leave too little for the proof."""
        needed = work + self.work_to_prove
        return budget.work <= needed or budget.seconds <= budget.seconds_for(needed)

    def grow(self, budget: Budget) -> None:
        """Improve the leaf with the least bound or, if it has stalled, split it."""
        node = self.root.worst_leaf()
        if node.has_stalled(self.goal):
            node.split()
            node.is_final = not node.children
            self.nodes += len(node.children)
        else:
            node.improve(self, budget)
