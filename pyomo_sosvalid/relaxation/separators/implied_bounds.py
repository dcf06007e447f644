"""Implied bounds: where exactly one of some indicators is 1, a variable is within their bounds, weighted by them."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly
from ...algebra.rational import ONE
from ...checker.steps import Term
from ...core import costs
from ...presolve.probing import bound_by_choice, choices, tighter_bound
from ...presolve.scope import Switch
from ...proof.bounds import End
from ..rows import PERSPECTIVE, Row, fold, stack
from .base import Separator, Space, most_negative

_LEAST_VIOLATION = 10  # times the tolerance
_WIDEST = 1e6  # scaled, of a bound that becomes a coefficient


class ImpliedBounds(Separator):
    KIND = PERSPECTIVE
    WORK_PER_TERM = costs.PROOF

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        self._candidates, forms = [], []
        for alternatives, one in choices(space.frame.scope):
            for end in sorted({end for switch in alternatives for end in switch.bounds}):
                if (form := self._form(alternatives, end)) is not None:
                    self._candidates.append((alternatives, one, end))
                    forms.append(form)
        self._matrix, self._constants = stack(forms, space.columns)

    def _form(self, alternatives: list[Switch], end: End) -> FloatPoly | None:
        """The row in floats; None if it is not worth having, or lacks a column."""
        space, frame, (x, upper) = self.space, self.space.frame, end
        if x not in frame.scaled_of or x in space.ledger.variables.binaries:
            return None
        sign = -1 if upper else 1
        form: FloatPoly = {(frame.scaled_of[x],): sign}
        for switch in alternatives:
            fact = tighter_bound(frame.scope, switch, end)
            bound = math.inf if fact is None else frame.scaled(x, -sign * space.ledger.floats(fact).get((), 0.0))
            if not abs(bound) < _WIDEST:
                return None
            P.add_to(form, P.floats(switch.indicator.form), -sign * bound)
        return form if all(not monomial or monomial in space.columns for monomial in form) else None

    def violated(self, point: np.ndarray, most: int, tolerance: float) -> Iterator[Row | None]:
        frame, values = self.space.frame, self._matrix @ point[: self._matrix.shape[1]] + self._constants
        for k in most_negative(values, most, _LEAST_VIOLATION * tolerance):
            fact = frame.ledger.add_up(bound_by_choice(frame.scope, *self._candidates[k]))
            for row in filter(None, self.rows([(Term(ONE, (frame.restate(fact),)),)])):
                # An alternative that is ruled out leaves its products, which are 0.
                fold(row, frame.bounds, [monomial for monomial in row.coefficients if len(monomial) > 1])
                yield row

    @property
    def work(self) -> float:
        return costs.INDEXED_ENTRY * len(self._candidates)
