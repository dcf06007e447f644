"""An objective as a sum of terms, each with the mutable Params that multiply it.

A stand-in for the objective can then keep those Params, and no row has to rest on their values.
"""

from __future__ import annotations

from functools import reduce
from typing import Any, NamedTuple

import pyomo.core.expr as expr
from pyomo.core.expr import numeric_expr

from .nodes import is_expression, is_operator

_MOST_PRODUCTS = 1000  # of terms, for two sums with Params to be multiplied out


class PricedTerm(NamedTuple):
    """The product of the `factors`, which have no variables, and of the `body`. That is 1 for a constant term."""

    factors: tuple[Any, ...]
    body: Any
    has_a_price: bool = False  # whether a factor has a mutable Param

    @property
    def coefficient(self) -> Any:
        """The nodes are made directly, since Pyomo's operators would round their numbers."""
        return reduce(lambda left, right: numeric_expr.NPV_ProductExpression((left, right)), self.factors, 1)


def priced_terms(root: Any) -> list[PricedTerm]:
    """An expression that is nested too deeply is one term."""
    try:
        return _Splitter().terms(root)
    except RecursionError:
        return [PricedTerm((), root)]


class _Splitter:
    def __init__(self) -> None:
        self._has_params: dict[int, bool] = {}
        self._terms: dict[int, list[PricedTerm]] = {}

    def _has_a_param(self, node: Any) -> bool:
        if not is_expression(node):
            return getattr(node, "is_parameter_type", bool)() and not node.is_constant()
        if id(node) not in self._has_params:
            self._has_params[id(node)] = any(map(self._has_a_param, node.args))
        return self._has_params[id(node)]

    def terms(self, node: Any) -> list[PricedTerm]:
        if not getattr(node, "is_potentially_variable", bool)():
            return [PricedTerm((node,), 1, self._has_a_param(node))]
        if id(node) not in self._terms:
            found = self._split(node) if self._has_a_param(node) else None
            self._terms[id(node)] = found or [PricedTerm((), node)]
        return self._terms[id(node)]

    def _split(self, node: Any) -> list[PricedTerm] | None:
        if node.is_named_expression_type():
            return self.terms(node.arg(0))
        if not is_operator(node):
            return None
        if isinstance(node, expr.SumExpression):
            found = [term for child in node.args for term in self.terms(child)]
            return found if self._is_small(found) else None
        if isinstance(node, expr.NegationExpression):
            return _products([PricedTerm((-1,), 1)], self.terms(node.arg(0)))
        if isinstance(node, expr.ProductExpression):
            return _products(*map(self.terms, node.args))
        if isinstance(node, expr.DivisionExpression):
            return self._quotients(*node.args)
        return None

    def _is_small(self, terms: list[PricedTerm]) -> bool:
        """A subexpression that is used twice at each level would double the terms each time."""
        return len(terms) <= _MOST_PRODUCTS * len(self._terms) + _MOST_PRODUCTS

    def _quotients(self, top: Any, bottom: Any) -> list[PricedTerm] | None:
        if getattr(bottom, "is_potentially_variable", bool)():
            return [term._replace(body=expr.DivisionExpression((term.body, bottom))) for term in self.terms(top)]
        inverse = PricedTerm((numeric_expr.NPV_DivisionExpression((1, bottom)),), 1, self._has_a_param(bottom))
        return _products(self.terms(top), [inverse])


def _products(left: list[PricedTerm], right: list[PricedTerm]) -> list[PricedTerm] | None:
    if min(len(left), len(right)) > 1 and len(left) * len(right) > _MOST_PRODUCTS:
        return None
    return [
        PricedTerm(a.factors + b.factors, _product(a.body, b.body), a.has_a_price or b.has_a_price)
        for a in left
        for b in right
    ]


def _product(left: Any, right: Any) -> Any:
    if type(left) is int or type(right) is int:
        return right if type(left) is int else left
    return expr.ProductExpression((left, right))
