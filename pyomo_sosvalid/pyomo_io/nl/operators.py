"""The operators of an .nl file, and the Pyomo expression for each.

The nodes are made directly, since Python's operators would round products of constants and drop factors of 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import pyomo.core.expr as expr
from pyomo.core.expr import logical_expr as logical
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from ...core import limits

NUMBER, TRUTH = "a number", "a condition"
PLUS, MINUS, NEGATION, SUM, PIECEWISE = 0, 1, 16, 54, 64


class Truth(NamedTuple):
    """A condition in two forms. Only the second is evaluated as in AMPL: from the left, until its value is known."""

    proposition: Any
    comparison: Any  # for an `Expr_if`

    @classmethod
    def of(cls, comparison: Any) -> Truth:
        return cls(comparison, comparison)

    @classmethod
    def constant(cls, value: float) -> Truth:
        return cls.of(_is_one(float(value != 0)))

    @property
    def number(self) -> Any:
        """1 or 0."""
        return _if(self, 1.0, 0.0)


class Operator(NamedTuple):
    """`operands` has the kind of each, or only one kind if the file gives their number."""

    result: str
    operands: tuple[str, ...] | str
    build: Callable[..., Any]


def total(*terms: Any) -> Any:
    return expr.SumExpression(list(terms))


def _negative(term: Any) -> Any:
    return expr.NegationExpression((term,))


def _power(base: Any, exponent: Any) -> Any:
    """Pyomo's users write a small whole exponent as an `int`."""
    is_small = type(exponent) is float and exponent.is_integer() and abs(exponent) <= limits.MAX_MODEL_DEGREE
    return expr.PowExpression((base, int(exponent) if is_small else exponent))


def _excess(larger: Any, smaller: Any) -> Any:
    return MaxExpression((total(larger, _negative(smaller)), 0.0))


def _piecewise(*operands: Any) -> Any:
    """Slopes and breakpoints alternate, and the argument is last. The function is 0 at 0."""
    *table, x = operands
    slopes, breakpoints = table[::2], table[1::2]
    terms = [expr.ProductExpression((slopes[0], x))]
    for (before, after), point in zip(pairwise(slopes), breakpoints):
        bend = total(after, -before)
        terms.append(expr.ProductExpression((bend, total(_excess(x, point), min(point, 0.0)))))
    return total(*terms)


# These give floats, since a power of two long Python integers might never end.
def _floor(value: float) -> float:
    return float(math.floor(value))


def _ceil(value: float) -> float:
    return float(math.ceil(value))


def _function(name: str, in_floats: Callable[[float], float] | None = None) -> Operator:
    function = in_floats or getattr(math, name)
    return Operator(NUMBER, (NUMBER,), lambda x: expr.UnaryFunctionExpression((x,), name, function))


def _if(condition: Truth, then: Any, otherwise: Any) -> Any:
    return expr.Expr_ifExpression((condition.comparison, then, otherwise))


def _is_one(zero_or_one: Any) -> Any:
    return expr.InequalityExpression((0.5, zero_or_one), False)


def _at_most(smaller: Any, larger: Any) -> Truth:
    return Truth.of(expr.InequalityExpression((smaller, larger), False))


def _below(smaller: Any, larger: Any) -> Truth:
    return Truth.of(expr.InequalityExpression((smaller, larger), True))


def _equal(left: Any, right: Any) -> Truth:
    return Truth.of(expr.EqualityExpression((left, right)))


def _not(condition: Truth) -> Truth:
    return Truth(logical.NotExpression((condition.proposition,)), _is_one(_if(condition, 0.0, 1.0)))


def _in_turn(conditions: Sequence[Truth], deciding: bool) -> Truth:
    """The first that has the `deciding` value gives it to all. Halving keeps the nesting shallow."""
    if len(conditions) == 1:
        return conditions[0]
    middle = len(conditions) // 2
    first, rest = _in_turn(conditions[:middle], deciding), _in_turn(conditions[middle:], deciding)
    return Truth.of(_is_one(_if(first, 1.0, rest.number) if deciding else _if(first, rest.number, 0.0)))


def _all(*conditions: Truth) -> Truth:
    proposition = logical.AndExpression([condition.proposition for condition in conditions])
    return Truth(proposition, _in_turn(conditions, deciding=False).comparison)


def _any(*conditions: Truth) -> Truth:
    proposition = logical.OrExpression([condition.proposition for condition in conditions])
    return Truth(proposition, _in_turn(conditions, deciding=True).comparison)


def _equivalent(left: Truth, right: Truth) -> Truth:
    proposition = logical.EquivalenceExpression((left.proposition, right.proposition))
    return Truth(proposition, _equal(left.number, right.number).comparison)


def _implies(condition: Truth, then: Truth, otherwise: Truth) -> Truth:
    proposition = _all(_any(_not(condition), then), _any(condition, otherwise)).proposition
    return Truth(proposition, _is_one(_if(condition, then.number, otherwise.number)))


def _count(*conditions: Truth) -> Any:
    return total(*(condition.number for condition in conditions))


def _comparison(build: Callable[[Any, Any], Truth]) -> Operator:
    return Operator(TRUTH, (NUMBER, NUMBER), build)


_LESS, _AT_MOST, _EQUAL = _comparison(_below), _comparison(_at_most), _comparison(_equal)
_GREATER = _comparison(lambda left, right: _below(right, left))
_AT_LEAST = _comparison(lambda left, right: _at_most(right, left))
_UNEQUAL = _comparison(lambda left, right: _not(_equal(left, right)))
_POWER = Operator(NUMBER, (NUMBER, NUMBER), _power)

# By their codes. `postfix.py` reads `PLUS` and `MINUS` as a `SUM`.
OPERATORS = {
    2: Operator(NUMBER, (NUMBER, NUMBER), lambda *factors: expr.ProductExpression(factors)),
    3: Operator(NUMBER, (NUMBER, NUMBER), lambda *operands: expr.DivisionExpression(operands)),
    5: _POWER,
    6: Operator(NUMBER, (NUMBER, NUMBER), _excess),
    11: Operator(NUMBER, NUMBER, lambda *terms: MinExpression(terms)),
    12: Operator(NUMBER, NUMBER, lambda *terms: MaxExpression(terms)),
    13: _function("floor", _floor),
    14: _function("ceil", _ceil),
    15: Operator(NUMBER, (NUMBER,), lambda x: expr.AbsExpression((x,))),
    NEGATION: Operator(NUMBER, (NUMBER,), _negative),
    20: Operator(TRUTH, (TRUTH, TRUTH), _any),
    21: Operator(TRUTH, (TRUTH, TRUTH), _all),
    22: _LESS,
    23: _AT_MOST,
    24: _EQUAL,
    28: _AT_LEAST,
    29: _GREATER,
    30: _UNEQUAL,
    34: Operator(TRUTH, (TRUTH,), _not),
    35: Operator(NUMBER, (TRUTH, NUMBER, NUMBER), _if),
    37: _function("tanh"),
    38: _function("tan"),
    39: _function("sqrt"),
    40: _function("sinh"),
    41: _function("sin"),
    42: _function("log10"),
    43: _function("log"),
    44: _function("exp"),
    45: _function("cosh"),
    46: _function("cos"),
    47: _function("atanh"),
    49: _function("atan"),
    50: _function("asinh"),
    51: _function("asin"),
    52: _function("acosh"),
    53: _function("acos"),
    SUM: Operator(NUMBER, NUMBER, total),
    59: Operator(NUMBER, TRUTH, _count),
    60: Operator(NUMBER, NUMBER, lambda value, *terms: _count(*(_equal(term, value) for term in terms))),  # numberof
    # `atleast`, `atmost`, `exactly` and their negations compare a number with a count.
    62: _AT_MOST,
    63: _AT_LEAST,
    PIECEWISE: Operator(NUMBER, NUMBER, _piecewise),
    66: _EQUAL,
    67: _GREATER,
    68: _LESS,
    69: _UNEQUAL,
    70: Operator(TRUTH, TRUTH, _all),
    71: Operator(TRUTH, TRUTH, _any),
    72: Operator(TRUTH, (TRUTH, TRUTH, TRUTH), _implies),
    73: Operator(TRUTH, (TRUTH, TRUTH), _equivalent),
    76: _POWER,
    77: Operator(NUMBER, (NUMBER,), lambda base: _power(base, 2.0)),
    78: _POWER,
}

UNSUPPORTED = {
    4: "mod",
    48: "atan2",
    55: "div",
    56: "precision",
    57: "round",
    58: "trunc",
    61: "numberof on strings",
    65: "if on strings",
    74: "alldiff",
    75: "!alldiff",
}
