"""The polynomial problem: what the Pyomo boundary hands to everything else."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ..algebra import polynomial as P
from ..algebra.interval import Interval
from ..algebra.polynomial import Monomial, Poly
from ..algebra.rational import exact, nearest
from ..algebra.variables import Variables
from ..checker.proof import Premise, is_equation
from .limits import FEASIBILITY

GUARDED = " guarded"  # ends the name of a side whose functions have a value where its Disjunct is not selected


def is_pair(poly: Poly) -> bool:
    """Whether it is one product of two different variables."""
    return len(poly) == 1 and len(P.support(poly)) == 2 == P.degree(poly)


class Relation(NamedTuple):
    """One side of a constraint: `poly >= 0`, or `poly == 0` if the side's name starts with "equal".

    `linear` says that a linear solver can take the constraint as it stands. In a Disjunct, `condition` is the
    product of the indicators above it, and `poly` has that factor. If it has a ratio, root or logarithm there, it is
    guarded, and `unguarded` is the form as written. That is the better one wherever bounds keep it defined.
    """

    name: str
    side: str
    poly: Poly
    linear: bool = False
    condition: Monomial = ()
    unguarded: Poly | None = None

    @property
    def premise(self) -> Premise:
        return "constraint", self.name, self.side

    def as_written(self) -> Relation:
        """Without a guard."""
        if self.unguarded is None:
            return self
        return self._replace(side=self.side.removesuffix(GUARDED), poly=self.unguarded, unguarded=None)

    @property
    def tolerance(self) -> float:
        """The violation that a solver accepts."""
        return FEASIBILITY * max(1.0, abs(float(self.poly.get(self.condition, 0))))

    @property
    def is_equality(self) -> bool:
        return is_equation(self.side)

    @property
    def pair(self) -> Monomial | None:
        """The two variables, if all that it says is that their product is 0 or of one sign."""
        return next(iter(self.poly)) if is_pair(self.poly) and not self.condition else None


class BlackBox(NamedTuple):
    """Functions that can only be evaluated. Each is nonnegative or 0 at a feasible point, or else is the objective."""

    variables: tuple[int, ...]
    values: Callable[[np.ndarray], np.ndarray]  # NaN where undefined
    is_equality: tuple[bool, ...]
    jacobian: Callable[[np.ndarray], np.ndarray | None] | None = None  # it may decline
    is_objective: bool = False


@dataclass
class Problem:
    """Minimise `objective` subject to the relations and bounds. A maximised objective is stored negated."""

    variables: Variables = field(default_factory=Variables)
    bounds: dict[int, Interval] = field(default_factory=dict)
    relations: list[Relation] = field(default_factory=list)
    objective: Poly | None = None
    objective_name: str = ""
    objective_is_linear: bool = True
    is_whole: bool = True  # whether every part of the model was read
    fixed_are_constants: bool = False
    start: dict[int, float] = field(default_factory=dict)
    fixed: dict[int, float] = field(default_factory=dict)  # the values of fixed variables that are read as free
    may_change: bool = False  # whether the rows are to serve other values of those too
    parameters: set[int] = field(
        default_factory=set
    )  # the fixed variables that are Params, with their ranges as bounds
    priced: dict[int, Poly] = field(default_factory=dict)  # nonlinear terms whose prices may change, by their places
    radius: float | None = None  # of a ball around the origin that, on the user's word, holds the set
    black_boxes: list[BlackBox] = field(default_factory=list)  # for a local search; no proof uses them
    loosened: set[Premise] = field(default_factory=set)  # those to be moved outward by a solver's tolerance

    @property
    def ranges_of_parameters(self) -> tuple[tuple[str, fmpq, fmpq], ...]:
        """As a proof names them."""
        ranges = ((v, *self.range_of_fixed(v)) for v in sorted(self.parameters))
        return tuple((self.variables[v].name, exact(low), exact(high)) for v, low, high in ranges)

    def range_of_fixed(self, v: int) -> tuple[float, float]:
        """The values that a fixed variable is likely to get: any within its bounds, if it has both."""
        low, high = self.bounds[v]
        return (
            (self.fixed[v],) * 2
            if low is None or high is None or not self.may_change
            else (nearest(low), nearest(high))
        )

    def constrained_variables(self) -> set[int]:
        """The model's variables that some relation depends on."""
        return (
            self.variables.closure(v for relation in self.relations for v in P.support(relation.poly))
            & self.bounds.keys()
        )
