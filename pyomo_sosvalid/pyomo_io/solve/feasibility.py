"""Whether the loaded point meets a part of a model, to a solver's tolerance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core.expr as expr
import pyomo.environ as pyo
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity

from ...core.limits import FEASIBILITY
from ...core.numerics import ROUNDING
from ..read.domains import interval
from ..read.grey_boxes import GreyBox
from ..read.inventory import Part, complementary_pair, is_grey_box, premise_type
from ..read.nodes import is_expression
from .evaluation import Evaluator

_INEQUALITIES = (expr.InequalityExpression, expr.RangedExpression)
_LINEAR_OPERATORS = (expr.SumExpression, expr.NegationExpression)


class Feasibility(Evaluator):
    def holds(self, part: Part, is_far: bool = False) -> bool:
        """With `is_far`, a constraint may also miss by the rounding of its terms."""
        item = part.item
        if not all(disjunct.binary_indicator_var.value for disjunct in part.disjuncts):
            return True
        if is_grey_box(item):
            return self._grey_box_holds(GreyBox(item))
        kind = premise_type(item)
        if kind is pyo.Constraint:
            return self._constraint_holds(item, is_far)
        if kind is Disjunction:
            selected = sum(bool(disjunct.binary_indicator_var.value) for disjunct in item.disjuncts)
            return selected == 1 or (selected > 1 and not item.xor)
        if kind is Complementarity:
            return self._is_complementary(complementary_pair(item))
        if kind is pyo.LogicalConstraint:
            return self.value(item.expr) == 1 or self.value(item.expr, leniency=FEASIBILITY) == 1
        return _is_special_ordered(item)

    def _constraint_holds(self, constraint: Any, is_far: bool) -> bool:
        body, (low, high) = constraint.body, interval(constraint)
        value = self.value(body)
        # Floats cannot hold a far point's equations more closely.
        rounding = ROUNDING * self._largest_term(body) if is_far else 0.0
        below, above = (FEASIBILITY * max(1.0, abs(end)) + rounding for end in (low, high))
        return math.isfinite(value) and low - below <= value <= high + above

    def _largest_term(self, body: Any) -> float:
        if is_expression(body) and (body.is_named_expression_type() or isinstance(body, _LINEAR_OPERATORS)):
            return max(map(self._largest_term, body.args), default=0.0)
        return abs(self.value(body))

    def _is_complementary(self, arguments: Sequence[Any]) -> bool:
        for argument in arguments:
            if isinstance(argument, expr.EqualityExpression):
                return abs(self.value(argument.arg(0)) - self.value(argument.arg(1))) <= FEASIBILITY
        chains = [item.args for item in arguments if isinstance(item, _INEQUALITIES)]
        slacks = [self.value(high) - self.value(low) for chain in chains for low, high in pairwise(chain)]
        if len(slacks) != 2:
            self.failure = "it has not exactly two finite bounds"
            return False
        if not all(slack >= -FEASIBILITY for slack in slacks):
            return False
        if len(chains) == 2:
            return min(slacks) <= FEASIBILITY
        (free,) = (self.value(item) for item in arguments if not isinstance(item, expr.RangedExpression))
        return min(free, slacks[0]) <= FEASIBILITY and min(-free, slacks[1]) <= FEASIBILITY

    def _grey_box_holds(self, box: GreyBox) -> bool:
        try:
            residuals = box.residuals(np.array([var.value for var in box.variables], dtype=float))
        except Exception as error:
            self.failure = f"{type(error).__name__}: {error}"
            return False
        return bool((np.abs(residuals) <= FEASIBILITY).all())


def _is_special_ordered(group: Any) -> bool:
    members = sorted(group.get_items(), key=lambda member: member[1])
    nonzero = [i for i, (var, _) in enumerate(members) if abs(var.value or 0.0) > FEASIBILITY]
    return not nonzero or nonzero[-1] - nonzero[0] < group.level
