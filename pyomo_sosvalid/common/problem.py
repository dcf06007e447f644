"""The polynomial problem: what the Pyomo boundary hands to everything else."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from ..algebra import polynomial as P
from ..algebra.interval import Interval
from ..algebra.polynomial import Monomial, Poly
from ..algebra.variables import Variables


def is_pair(poly: Poly) -> bool:
    """Whether it is one product of two different variables."""
    return len(poly) == 1 and len(P.support(poly)) == 2 == P.degree(poly)


class Relation(NamedTuple):
    """One side of a constraint: `poly >= 0`, or `poly == 0` if the side's name starts with "equal".

    `linear` says that a linear solver can take the constraint as it stands. In a Disjunct, `condition` is the
    product of the indicators above it, and `poly` has that factor.
    """

    name: str
    side: str
    poly: Poly
    linear: bool = False
    condition: Monomial = ()

    @property
    def is_equality(self) -> bool:
        return self.side.startswith("equal")

    @property
    def pair(self) -> Monomial | None:
        """The two variables, if all that it says is that their product is 0 or of one sign."""
        return next(iter(self.poly)) if is_pair(self.poly) and not self.condition else None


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
    start: dict[int, float] = field(default_factory=dict)
    fixed: dict[int, float] = field(default_factory=dict)  # the values of fixed variables that are read as free
    radius: float | None = None  # of a ball around the origin that, on the user's word, holds the set

    def constrained_variables(self) -> set[int]:
        """The model's variables that some relation depends on."""
        return (
            self.variables.closure(v for relation in self.relations for v in P.support(relation.poly))
            & self.bounds.keys()
        )
