"""Forms that work on the objective's own polynomial."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly
from ..checker.steps import Term
from ..core.budget import Budget
from ..proof.minimum import Bound
from ..relaxation.rows import Row
from .form import Form


class DirectForm(Form):
    @cached_property
    def objective(self) -> FloatPoly:
        return self.relaxation.direct_cost()

    @cached_property
    def variables(self) -> list[int]:
        return sorted(P.support(self.objective))

    @cached_property
    def constraints(self) -> list[Row]:
        """All but the one that defines the objective's variable."""
        relaxation = self.relaxation
        definition = None if relaxation.objective_row is None else relaxation.objective_row[0]
        return [row for row in relaxation.constraints if row is not definition]

    @property
    def is_boxed(self) -> bool:
        return all(0 < self.relaxation.bounds[z].width < math.inf for z in self.variables)

    def point(self, values: Mapping[int, float]) -> dict[int, float]:
        """The problem's variables at these scaled values, with the objective's variable as low as it can be."""
        relaxation, values = self.relaxation, dict(values)
        if relaxation.objective_row is not None:
            (epigraph_variable,) = P.support(relaxation.cost)
            least = P.evaluate(self.objective, values) - relaxation.cost.get((), 0.0)
            values[epigraph_variable] = least / relaxation.cost[(epigraph_variable,)]
        frame = relaxation.frame
        return {frame.original[z]: frame.unscaled(frame.original[z], value) for z, value in values.items()}

    def prove(self, terms: list[Term], work: float, budget: Budget) -> Bound | None:
        """The bound of a certificate for the direct cost."""
        budget.charge(work)
        with budget.log.timing("proofs"):
            return self.relaxation.prove_direct(terms)
