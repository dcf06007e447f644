"""The parts of a block that follow the model's mutable Params: its objective, and the columns of parameters."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import identify_mutable_parameters, numeric_expr
from pyomo.core.expr.relational_expr import EqualityExpression

from ...algebra import polynomial as P
from ...algebra.polynomial import Monomial, Poly
from ...algebra.variables import OPERATIONS, Variables
from ..read.prices import PricedTerm
from .formulas import Formulas


class Prices:
    """The rows are for the objective at the prices of the moment, which the block keeps as `nominal`.

    Its objective adds each term times the change of its price. So it is valid for any prices.
    """

    def __init__(self, block: Any, terms: list[PricedTerm]) -> None:
        self._terms = terms
        priced = [term for term in terms if term.has_a_price]
        params = {id(param): param for term in priced for param in identify_mutable_parameters(term.coefficient)}
        values = dict(enumerate(pyo.value(param) for param in params.values()))
        block.nominal = pyo.Param(
            list(values),
            initialize=values,
            mutable=True,
            within=pyo.Any,
            doc="The objective's Params, as the rows know them",
        )
        self._nominal = dict(zip(params, block.nominal.values()))

    def _at_nominal_prices(self, term: PricedTerm) -> Any:
        """Each node is made again as it is, since Pyomo's own replacement would round the numbers."""

        def replaced(node: Any) -> Any:
            if getattr(node, "is_expression_type", bool)():
                return node.create_node_with_local_data(tuple(map(replaced, node.args)))
            if id(node) not in self._nominal:
                return node
            units = node.parent_component().get_units()
            return self._nominal[id(node)] if units is None else self._nominal[id(node)] * units

        return replaced(term.coefficient)

    def nominal_objective(self) -> Any:
        return _sum([_times(self._at_nominal_prices(term), term.body) for term in self._terms])

    def change(self, stand_ins: Mapping[int, Any]) -> Any:
        """`stand_ins` has linear forms for some terms, by their places. The others stay as written."""
        parts = []
        for place, term in enumerate(self._terms):
            if term.has_a_price:
                body = stand_ins.get(place, term.body)
                parts += [_times(term.coefficient, body), _times(_times(-1, self._at_nominal_prices(term)), body)]
        return _sum(parts)


def _times(left: Any, right: Any) -> Any:
    has_variables = getattr(right, "is_potentially_variable", bool)()
    return (numeric_expr.ProductExpression if has_variables else numeric_expr.NPV_ProductExpression)((left, right))


def _sum(parts: list[Any]) -> Any:
    return numeric_expr.SumExpression(parts)


def parameter_definitions(
    variables: Variables,
    parameters: set[int],
    linked: Container[int],
    columns: Mapping[Monomial, Any],
    value_of: Callable[[int], Any],
) -> Iterator[Any]:
    """A column that is a function of parameters, or that times another column, is so exactly. Those rows are linear."""
    known = _with_formulas(variables, parameters)
    formulas = Formulas(lambda v: value_of(v) if v in parameters else formulas.definition(variables[v]))
    for monomial, column in columns.items():
        factor, rest = (tuple(v for v in monomial if (v in known) == is_known) for is_known in (True, False))
        is_linked = len(monomial) == 1 and monomial[0] in linked
        has_a_column = not rest or rest in columns or (len(rest) == 1 and variables.is_own(rest[0]))
        if factor and has_a_column and not is_linked:
            other = 1 if not rest else columns[rest] if rest in columns else value_of(rest[0])
            yield EqualityExpression((column, _times(formulas.monomial(factor), other)))


def _with_formulas(variables: Variables, parameters: set[int]) -> set[int]:
    """The parameters, and the variables that have a formula in them which is read back as the same variable.

    A step has no formula, and a sum within a sum would be multiplied out in a function's argument.
    """

    def are_plain(polys: Iterable[Poly]) -> bool:
        return all(variables[v].kind != "polynomial" for poly in polys for v in P.support(poly))

    found = set(parameters)
    for v, item in sorted(variables.items()) if found else ():
        if item.arguments and item.kind != "step" and all(found >= P.support(poly) for poly in item.arguments):
            is_of_a_sum = item.kind not in OPERATIONS and variables[item.operand].kind == "polynomial"
            if item.kind == "polynomial" or are_plain(
                variables[item.operand].arguments if is_of_a_sum else item.arguments
            ):
                found.add(v)
    return found
