"""Disjunctions, logical constraints, complementarities and special ordered sets, as polynomial facts.

Each function returns them by the name of their side. A fact is an equality if that name starts with "equal".
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import pyomo.core.expr as expr
import pyomo.environ as pyo
from flint import fmpq
from pyomo.core.expr import logical_expr as logical
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity

from ...algebra import polynomial as P
from ...algebra.polynomial import Monomial, Poly
from ...algebra.rational import ONE, ZERO
from ...core.problem import GUARDED
from .branches import TRUE, as_one_term, guarded, step, truth
from .components import Reader
from .inventory import complementary_pair, premise_type
from .nodes import COMPARISONS, Unsupported, describe, is_expression

Sides = dict[str, Poly]
_LARGEST_SOS = 200  # members; its facts have a number of terms that is quadratic in this
_LARGEST_SIGNED_SOS = 30


def sides_of(reader: Reader, item: Any) -> Sides:
    """What a premise says, wherever it stands. An objective says only that it has a value."""
    reader.walker.domains.clear()
    return _stated_sides(reader, item) | reader.walker.domains.sides()


def _stated_sides(reader: Reader, item: Any) -> Sides:
    if item.ctype is pyo.Objective:
        reader.objective(item)
        return {}
    if premise_type(item) is Complementarity:
        return _complementarity(reader, item) | (reader.sides(item) if _is_true_as_written(item) else {})
    if item.ctype is pyo.Constraint:
        return reader.sides(item)
    if item.ctype is Disjunction:
        return _disjunction(reader, item)
    if item.ctype is pyo.SOSConstraint:
        return _special_ordered_set(reader, item)
    try:
        facts = list(_Logic(reader, item).facts(item.expr))
    except RecursionError:
        raise Unsupported("it is nested too deeply") from None
    return {f"{'equal' if is_equality else 'lower'} {i}": poly for i, (poly, is_equality) in enumerate(facts)}


def _is_true_as_written(item: Any) -> bool:
    """`mpec.nl` writes `0 <= body` even where the body is at most 0. Its mark is 1 where that sign is right."""
    return item.ctype is pyo.Constraint and getattr(item, "_complementarity", 1) == 1


def is_counted_out(disjunct: Any) -> bool:
    """Pyomo fixes the indicator of a deactivated Disjunct to False, and leaves it out of its Disjunction."""
    indicator = disjunct.binary_indicator_var
    return not disjunct.active and indicator.fixed and indicator.value == 0


def _disjunction(reader: Reader, disjunction: Any) -> Sides:
    selected = P.scale(TRUE, -ONE)
    for disjunct in disjunction.disjuncts:
        if not is_counted_out(disjunct):
            P.add_to(selected, reader.expression(disjunct.binary_indicator_var, disjunction))
    return {"equal" if disjunction.xor else "lower": selected}


def _complementary_parts(reader: Reader, condition: Any) -> tuple[list[Poly], Poly | None]:
    """The two slacks, and the free expression if both are in one argument. An equation has only its own."""
    arguments = complementary_pair(condition)

    def difference(larger: Any, smaller: Any) -> Poly:
        return P.subtract(reader.expression(larger, condition), reader.expression(smaller, condition))

    for argument in arguments:
        if isinstance(argument, expr.EqualityExpression):
            return [difference(*argument.args)], None
    is_inequality = [isinstance(item, (expr.InequalityExpression, expr.RangedExpression)) for item in arguments]
    chains = [item.args for item, is_one in zip(arguments, is_inequality) if is_one]
    slacks = [
        as_one_term(reader.variables, difference(high, low)) for chain in chains for low, high in zip(chain, chain[1:])
    ]
    if len(slacks) != 2 or any(isinstance(item, bool) for item in arguments):
        raise Unsupported("it has not exactly two finite bounds")
    if all(is_inequality):
        return slacks, None
    return slacks, as_one_term(reader.variables, reader.expression(arguments[is_inequality.index(False)], condition))


def _complementarity(reader: Reader, condition: Any) -> Sides:
    """An equality stands alone. Otherwise there are two inequalities: one in each argument, or both in one."""
    slacks, free = _complementary_parts(reader, condition)
    if len(slacks) == 1:
        return {"equal": slacks[0]}
    sides = {"lower 0": slacks[0], "lower 1": slacks[1]}
    if free is None:
        return sides | {"equal": P.multiply(*slacks)}
    # Off its lower bound, the free expression is at most 0. Off its upper bound, it is at least 0.
    return sides | {"lower 2": P.scale(P.multiply(slacks[0], free), -ONE), "lower 3": P.multiply(slacks[1], free)}


def alternatives_of(reader: Reader, item: Any) -> list[Sides]:
    """Sets of facts, each of which is enough for a premise to hold. None has a product that has to vanish."""
    if item.ctype is pyo.SOSConstraint:
        members, level = [reader.expression(var, item) for var in _in_order(item)], item.level
        runs = (range(first, first + level) for first in range(max(len(members) - level + 1, 1)))
        return [{f"equal {k}": member for k, member in enumerate(members) if k not in run} for run in runs]
    if premise_type(item) is not Complementarity:
        return [sides_of(reader, item)]
    reader.walker.domains.clear()
    slacks, free = _complementary_parts(reader, item)
    found = [{"equal": slacks[0]}]
    if len(slacks) == 2:
        found = [{"equal": slacks[0], "lower 1": slacks[1]}, {"equal": slacks[1], "lower 0": slacks[0]}]
    if free is not None:
        found[0]["lower 2"], found[1]["lower 2"] = free, P.scale(free, -ONE)
        found.append({"equal": free, "lower 0": slacks[0], "lower 1": slacks[1]})
    written = reader.sides(item) if _is_true_as_written(item) else {}
    always = {f"{side} as written": poly for side, poly in written.items()} | reader.walker.domains.sides()
    return [sides | always for sides in found]


def _in_order(group: Any) -> list[Any]:
    return [var for var, _ in sorted(group.get_items(), key=lambda item: item[1])]


def _special_ordered_set(reader: Reader, group: Any) -> Sides:
    """At most `level` neighbours are not 0. So on one side or the other of any `level - 1` members, all are 0."""
    variables = _in_order(group)
    members, level = [reader.expression(var, group) for var in variables], group.level
    if len(members) > _LARGEST_SOS:
        raise Unsupported(f"it has more than {_LARGEST_SOS} members")
    ends = [(members[:k], members[k + level - 1 :]) for k in range(1, len(members) - level + 1)]
    if len(members) <= _LARGEST_SIGNED_SOS and any(var.lb is None or var.lb < 0 for var in variables):
        # Members of both signs can cancel in a sum, so each pair gets a fact of its own.
        ends = [([first], [second]) for i, first in enumerate(members) for second in members[i + level :]]
    return {
        f"equal {k}": P.multiply(*(as_one_term(reader.variables, _total(end)) for end in pair))
        for k, pair in enumerate(ends)
    }


def _total(polys: list[Poly]) -> Poly:
    total: Poly = {}
    for poly in polys:
        P.add_to(total, poly)
    return total


class _Logic:
    """Every connective says how many of some truth values hold. An inner one gets a step for its own truth value."""

    def __init__(self, reader: Reader, owner: Any) -> None:
        self._reader, self._owner = reader, owner

    def facts(self, node: Any) -> Iterator[tuple[Poly, bool]]:
        """What is nonnegative, or 0 where marked, if the proposition is true."""
        if isinstance(node, logical.AndExpression):
            for part in node.args:
                yield from self.facts(part)
        elif (count := self._count(node)) is not None:
            yield count
        else:
            yield P.subtract(self._truth(node), TRUE), True

    def _count(self, node: Any) -> tuple[Poly, bool] | None:
        """An integer that is nonnegative, or 0 where marked, exactly if a connective is true."""
        if isinstance(node, (logical.ImplicationExpression, logical.EquivalenceExpression)):
            first, second = map(self._truth, node.args)
            return P.subtract(second, first), isinstance(node, logical.EquivalenceExpression)
        if isinstance(node, (logical.AndExpression, logical.OrExpression, logical.XorExpression)):
            least = fmpq(len(node.args) if isinstance(node, logical.AndExpression) else 1)
            return self._surplus(node.args, least), isinstance(node, logical.XorExpression)
        if isinstance(node, (logical.ExactlyExpression, logical.AtLeastExpression, logical.AtMostExpression)):
            number = self._reader.expression(node.args[0], self._owner)
            if P.degree(number) or number.get((), ZERO).q != 1:
                raise Unsupported("it counts to something that is no whole constant")
            surplus = self._surplus(node.args[1:], number.get((), ZERO))
            sign = -ONE if isinstance(node, logical.AtMostExpression) else ONE
            return P.scale(surplus, sign), isinstance(node, logical.ExactlyExpression)
        return None

    def _surplus(self, nodes: Any, count: fmpq) -> Poly:
        return P.subtract(_total([self._truth(node) for node in nodes]), P.constant(count))

    def _truth(self, node: Any) -> Poly:
        if (count := self._count(node)) is not None:
            surplus, is_equality = count
            at_least, above = (step(self._reader.variables, P.add_to({(): fmpq(k, 2)}, surplus)) for k in (1, -1))
            return P.subtract(at_least, above) if is_equality else at_least
        if isinstance(node, logical.NotExpression):
            return P.subtract(TRUE, self._truth(node.arg(0)))
        if isinstance(node, COMPARISONS):
            sides = [self._reader.expression(side, self._owner) for side in node.args]
            return truth(self._reader.variables, node, sides)
        if is_expression(node):
            raise Unsupported(f"it contains {describe(node)}")
        if not hasattr(node, "is_constant") or node.is_constant():
            return TRUE if pyo.value(node) else {}
        if not hasattr(node, "get_associated_binary"):
            raise Unsupported(f"it contains {describe(node)}")
        if (binary := node.get_associated_binary()) is None:
            raise Unsupported(f"'{node.name}' has no binary variable; core.logical_to_linear gives it one")
        return self._reader.expression(binary, self._owner)


def in_disjuncts(reader: Reader, sides: Sides, disjuncts: Sequence[Any]) -> tuple[Sides, tuple[int, ...]]:
    """Each side times the indicators of the Disjuncts around it, and those of them that are variables."""
    factor = TRUE
    for disjunct in disjuncts:
        factor = P.multiply(factor, reader.expression(disjunct.binary_indicator_var, disjunct))
    if factor != TRUE:
        sides = {side: P.multiply(factor, poly) for side, poly in sides.items() if factor}
    return sides, next(iter(factor), ())


def guarded_sides(reader: Reader, sides: Sides, condition: Monomial) -> Sides:
    """For each fact in a Disjunct that may have no value where that is not selected, an equal one that has."""
    if not condition or not reader.variables.binaries.issuperset(condition):
        return {}
    found = {side: guarded(reader.variables, poly, {condition: ONE}) for side, poly in sides.items()}
    return {side + GUARDED: poly for side, poly in found.items() if poly != sides[side]}
