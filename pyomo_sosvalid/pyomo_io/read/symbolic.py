"""From SymPy relations to a Pyomo model, without rounding a rational coefficient."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import pyomo.environ as pyo
import sympy
from pyomo.core.expr.numeric_expr import DivisionExpression

from ...algebra import functions
from ...errors import InputError


def model_from_sympy(relations: Sequence[Any], symbols: Sequence[Any] | None) -> tuple[Any, dict[Any, Any]]:
    for relation in relations:
        if not isinstance(relation, (sympy.Expr, sympy.Eq, sympy.Ge, sympy.Le, sympy.Gt, sympy.Lt)):
            raise InputError(f"'{relation}' is not a SymPy expression or relation. Write h >= 0, or sympy.Eq(h, 0).")
    free = sorted(set().union(*(relation.free_symbols for relation in relations)), key=str)
    symbols = free if symbols is None else list(symbols)
    if missing := [symbol for symbol in free if symbol not in symbols]:
        raise InputError(f"The symbol '{missing[0]}' is not among the variables. List it, or substitute a number.")
    model, variables = pyo.ConcreteModel("sympy"), {}
    for symbol in symbols:
        if not isinstance(symbol, sympy.Symbol) or hasattr(model, symbol.name) or symbol.name == "relations":
            raise InputError(f"'{symbol}' cannot name a Pyomo variable. Use a symbol with another name.")
        bounds = 0 if symbol.is_nonnegative else None, 0 if symbol.is_nonpositive else None
        variables[symbol] = pyo.Var(domain=pyo.Integers if symbol.is_integer else pyo.Reals, bounds=bounds)
        model.add_component(symbol.name, variables[symbol])
    model.relations = pyo.ConstraintList(starting_index=0)
    for relation in relations:
        equality = isinstance(relation, sympy.Eq)
        slack = (
            relation
            if isinstance(relation, sympy.Expr)
            else relation.lhs - relation.rhs
            if equality
            else relation.gts - relation.lts
        )
        if not slack.free_symbols:
            raise InputError(f"'{relation}' has no variable. Leave it out.")
        model.relations.add((0, _convert(slack, variables), 0 if equality else None))
    return model, variables


def _convert(node: Any, variables: dict[Any, Any]) -> Any:
    if node.is_Symbol:
        return variables[node]
    if node.is_Integer:
        return int(node)
    if node.is_Rational:
        return DivisionExpression((int(node.p), int(node.q)))
    if node.is_number and node.is_real:
        return float(node)
    args = [_convert(arg, variables) for arg in node.args]
    if node.is_Add or node.is_Mul:
        return sum(args) if node.is_Add else math.prod(args)
    if node.is_Pow:
        return args[0] ** args[1]
    name = {"Abs": "abs", "ceiling": "ceil"}.get(type(node).__name__, type(node).__name__)
    if name not in functions.WITHOUT_PARAMETER or len(args) != 1:
        raise InputError(f"'{node}' is not supported. Use polynomials and elementary functions with real numbers.")
    return abs(args[0]) if name == "abs" else getattr(pyo, name)(args[0])
