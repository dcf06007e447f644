"""What no proof can use but Pyomo can evaluate, as black boxes for the local search.

Evaluating one sets the values of its variables, so these are made from a working copy only.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...core.problem import BlackBox
from ..solve.evaluation import Evaluator
from .domains import interval
from .grey_boxes import GreyBox
from .inventory import Part, is_grey_box, premise_type
from .nodes import variables_of


def black_box(part: Part, number_of: Callable[[Any], int]) -> BlackBox | None:
    """Of a constraint, an objective or a grey box. None for logic, which has no slope to follow."""
    if is_grey_box(part.item):
        box = _of_grey_box(GreyBox(part.item), number_of)
    elif premise_type(part.item) in (pyo.Constraint, pyo.Objective):
        box = _of_expression(part.item, number_of)
    else:
        return None
    indicators = tuple(number_of(disjunct.binary_indicator_var) for disjunct in part.disjuncts)
    return _where_selected(box, indicators) if indicators else box


def _of_expression(item: Any, number_of: Callable[[Any], int]) -> BlackBox:
    is_objective = item.ctype is pyo.Objective
    body, evaluator = item.expr if is_objective else item.body, Evaluator()
    variables = [var for var in variables_of([body]) if var.is_numeric_type() and not var.fixed]
    if is_objective:
        sides, is_equality = [(int(item.sense), 0.0)], False
    else:
        low, high = interval(item)
        sides = [(sign, end) for sign, end in ((1, low), (-1, high)) if math.isfinite(end)]
        is_equality = low == high
    sides = sides[:1] if is_equality else sides

    def values(point: np.ndarray) -> np.ndarray:
        for var, value in zip(variables, point.tolist()):
            var.set_value(value, skip_validation=True)
        height = evaluator.value(body)
        return np.array([sign * (height - end) for sign, end in sides])

    return BlackBox(tuple(map(number_of, variables)), values, (is_equality,) * len(sides), None, is_objective)


def _of_grey_box(box: GreyBox, number_of: Callable[[Any], int]) -> BlackBox:
    """The check of points reports a grey box that fails. Here it only has no value."""

    def values(point: np.ndarray) -> np.ndarray:
        try:
            return box.residuals(point)
        except Exception:
            return np.full(box.size, math.nan)

    def jacobian(point: np.ndarray) -> np.ndarray | None:
        try:
            return box.jacobian(point)
        except Exception:
            return None

    return BlackBox(tuple(map(number_of, box.variables)), values, (True,) * box.size, jacobian)


def _where_selected(box: BlackBox, indicators: tuple[int, ...]) -> BlackBox:
    """Its values times the indicators, which come last among its variables."""
    own = len(box.variables)

    def values(point: np.ndarray) -> np.ndarray:
        weight = point[own:].prod()
        return weight * box.values(point[:own]) if weight else np.zeros(len(box.is_equality))

    return BlackBox(box.variables + indicators, values, box.is_equality)
