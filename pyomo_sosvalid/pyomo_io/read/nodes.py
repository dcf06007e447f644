"""The kinds of node in a Pyomo expression that we understand, and a walk over all nodes. Any other kind is named."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import pyomo.core.expr as expr
from pyomo.core.base.var import ScalarVar, VarData
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

VARIABLE_TYPES = (VarData, ScalarVar)
COMPARISONS = (expr.InequalityExpression, expr.RangedExpression, expr.EqualityExpression)
EXTREMA = (MaxExpression, MinExpression)
_OPERATORS = (
    expr.SumExpression,
    expr.NegationExpression,
    expr.ProductExpression,
    expr.DivisionExpression,
    expr.PowExpression,
    expr.UnaryFunctionExpression,
)


class Unsupported(Exception):
    """The expression cannot be described to the prover. The message says why."""


def is_operator(node: Any) -> bool:
    """Whether it is arithmetic or an elementary function. A subclass from outside Pyomo may mean anything."""
    return isinstance(node, _OPERATORS) and type(node).__module__.startswith("pyomo.core.expr")


def is_piecewise(node: Any) -> bool:
    """Whether it applies a function of `pyomo.contrib.piecewise`."""
    return type(node).__name__ == "PiecewiseLinearExpression"


def is_expression(node: Any) -> bool:
    return getattr(node, "is_expression_type", bool)()


def nodes_of(roots: Iterable[Any]) -> Iterator[Any]:
    """Each node and leaf once."""
    seen: dict[int, Any] = {}
    stack = list(roots)[::-1]
    while stack:
        node = stack.pop()
        if type(node) in (int, float) or id(node) in seen:
            continue
        seen[id(node)] = node
        yield node
        if is_expression(node):
            stack += reversed(node.args)


def variables_of(roots: Iterable[Any]) -> list[Any]:
    """Numeric and Boolean ones, in the order of `nodes_of`. It has a shortcut for the terms of large linear parts."""
    found: dict[int, Any] = {}
    seen: dict[int, Any] = {}
    stack = list(roots)[::-1]
    while stack:
        node = stack.pop()
        kind = type(node)
        if kind is expr.MonomialTermExpression and type(node.args[0]) in (int, float):
            node = node.args[1]
        elif kind in (int, float) or id(node) in seen:
            continue
        elif kind not in VARIABLE_TYPES and not getattr(node, "is_variable_type", bool)():
            seen[id(node)] = node
            stack += reversed(node.args) if is_expression(node) else ()
            continue
        found[id(node)] = node
    return list(found.values())


def is_algebraic(root: Any) -> bool:
    """Whether it has only what Pyomo's global solvers all read: no branch, `abs`, maximum or external function."""
    inner = (node for node in nodes_of([root]) if is_expression(node) and not node.is_named_expression_type())
    return all(
        (is_operator(node) and not isinstance(node, expr.AbsExpression))
        or (node is root and isinstance(node, COMPARISONS))
        for node in inner
    )


def describe(node: Any) -> str:
    """What to call a node in a message."""
    if isinstance(node, expr.ExternalFunctionExpression):
        return f"the external function '{node.getname()}'"
    if not is_expression(node):
        return f"the {type(node).__name__} '{getattr(node, 'name', node)}'"
    return f"a node of the type {type(node).__name__}"
