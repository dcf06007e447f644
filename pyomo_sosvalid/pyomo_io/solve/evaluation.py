"""The value of a Pyomo expression at the loaded point.

Unlike Pyomo's own evaluation, it computes in Python's numbers whatever NumPy type the data have, and evaluates only
the branch of an `Expr_if` that is taken.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core.expr as expr
import pyomo.environ as pyo

from ..read.nodes import COMPARISONS, VARIABLE_TYPES, is_expression


class Evaluator:
    """`failure` is what an external function last raised, other than for a point outside its domain.

    `point` has values that take the place of the variables' own, by their `id`.
    """

    def __init__(self) -> None:
        self.failure: str | None = None
        self.point: Mapping[int, float | None] = {}

    def value(self, root: Any, leniency: float = 0.0) -> float:
        """NaN where it has none. A comparison in a proposition counts as true if it fails by at most `leniency`."""
        try:
            return float(_walk(root, self.point, leniency))
        except (ArithmeticError, ValueError):
            return math.nan
        except Exception as error:
            self.failure = f"{type(error).__name__}: {error}"
            return math.nan


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, (np.generic, np.ndarray)) else value


def _leaf(node: Any, point: Mapping[int, float | None]) -> Any:
    if id(node) in point:
        return point[id(node)]
    if type(node) in VARIABLE_TYPES:
        return _plain(node.value)
    return _plain(pyo.value(node, exception=False) if hasattr(node, "is_expression_type") else node)


def _walk(root: Any, point: Mapping[int, float | None], leniency: float) -> Any:
    """With a stack of its own, so that depth cannot overflow Python's. A shared subtree is evaluated once."""
    known: dict[int, Any] = {}
    frames: list[tuple[Any, list[Any], list[Any]]] = [(None, [root], [])]
    while True:
        node, children, values = frames[-1]
        for child in map(children.__getitem__, range(len(values), len(children))):
            if type(child) in (int, float):
                values.append(child)
            elif type(child) is expr.MonomialTermExpression and type(child.args[0]) in (int, float):
                values.append(child.args[0] * _leaf(child.args[1], point))
            elif not is_expression(child):
                values.append(_leaf(child, point))
            elif id(child) in known:
                values.append(known[id(child)])
            else:
                is_branching = isinstance(child, expr.Expr_ifExpression)
                frames.append((child, list(child.args[:1] if is_branching else child.args), []))
                break
        else:
            if node is None:
                return values[0]
            if isinstance(node, expr.Expr_ifExpression) and len(values) == 1:
                children.append(node.arg(1 if values[0] else 2))
                continue
            frames.pop()
            is_condition = isinstance(frames[-1][0], expr.Expr_ifExpression)
            known[id(node)] = _operate(node, values, 0.0 if is_condition else leniency)


def _operate(node: Any, values: Sequence[Any], leniency: float) -> Any:
    if isinstance(node, expr.Expr_ifExpression):
        return values[1]
    if leniency and isinstance(node, COMPARISONS) and not np.any(getattr(node, "strict", False)):
        sides = [*values, values[0]] if isinstance(node, expr.EqualityExpression) else values
        return all(low - high <= leniency * max(1.0, abs(high)) for low, high in pairwise(sides))
    result = _plain(node._apply_operation(values))
    if isinstance(result, complex):
        raise ValueError("the root of a negative number")
    return result
