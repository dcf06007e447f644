"""One valid inequality, as a user sees it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from .certificate import Certificate


@dataclass(frozen=True, eq=False)
class Inequality:
    """`sum(coefficients[v] * v) <= rhs`.

    `distance` is in the gauge: from the point to the hyperplane, or without a point the signed distance
    from the origin. A fixed normal has none. `certificate` is None unless the inequality is `proven`.
    `degree` is the one that gave the result.
    After `hull_tolerance`, the best valid inequality is at most `hull_distance` tighter: in the gauge, or for a
    fixed normal in Euclidean distance.
    """

    coefficients: pyo.ComponentMap
    rhs: float
    distance: float | None
    degree: int
    certificate: Certificate | None = field(repr=False)
    hull_distance: float | None = None

    @property
    def proven(self) -> bool:
        return self.certificate is not None

    @property
    def expr(self) -> Any:
        """The inequality as an expression for a Pyomo constraint."""
        terms = (
            a * var if var.get_units() is None else a * var / var.get_units()
            for var, a in self.coefficients.items()
            if a
        )
        return sum(terms) <= self.rhs

    def __repr__(self) -> str:
        terms = " ".join(
            f"{'-' if a < 0 else '+'} {abs(a):.6g} {var.name}" for var, a in self.coefficients.items() if a
        )
        state = "proven" if self.proven else "not proven"
        if self.hull_distance is not None:
            state += f", within {self.hull_distance:.3g} of the hull"
        return f"<{terms[0].strip('+')}{terms[2:]} <= {self.rhs:.9g}, degree {self.degree}, {state}>"
