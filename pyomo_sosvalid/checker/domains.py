"""Which quotients, roots and logarithms a proof shows to have a value, by bounds on their arguments."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

from ..algebra import polynomial as P
from ..algebra.interval import WHOLE_LINE, Box, Interval
from ..algebra.polynomial import Poly
from ..algebra.variables import TOTAL_KINDS, Variable, Variables
from .definitions import as_bound
from .proof import Proof
from .steps import Step

_RULES_ABOUT_A_VALUE = ("define", "curve", "invert")  # of the first variable in their data


def is_defined_on(item: Variable, box: Box) -> bool:
    """Whether a variable has a value wherever its arguments' variables lie in the box."""
    if item.kind in TOTAL_KINDS:
        return True
    if item.kind == "general_power":
        low = box.lowest(item.arguments[0])
        return low is not None and low > 0
    if item.kind == "quotient":
        low, high = box.lowest(item.arguments[1]), box.highest(item.arguments[1])
        return (low is not None and low > 0) or (high is not None and high < 0)
    return item.function.is_defined_on(box.range((item.operand,)))


def trusted_to_be_defined(proof: Proof, in_cases: Iterable[int]) -> set[int]:
    """The variables that some step takes to have a value before the bounds that are proven outright show it.

    `in_cases` are the steps that rest on an assumption. A variable that no step uses is judged by the last bounds.
    """
    pending = {v for v, item in proof.variables.items() if item.kind not in TOTAL_KINDS}
    in_cases, trusted = set(in_cases), set()
    intervals: dict[int, Interval] = {}
    if pending:
        for number, step in proof.steps.items():
            for v in pending.intersection(_values_used(step)):
                pending.remove(v)
                if not is_defined_on(proof.variables[v], Box(intervals)):
                    trusted.add(v)
            if number not in in_cases and P.degree(step.claim) == 1 == len(P.support(step.claim)):
                _narrow(intervals, step)
    return trusted | {v for v in pending if not is_defined_on(proof.variables[v], Box(intervals))}


def _values_used(step: Step) -> Iterable[int]:
    if step.rule == "logarithm":
        return step.data
    return step.data[:1] if step.rule in _RULES_ABOUT_A_VALUE else ()


def _narrow(intervals: dict[int, Interval], step: Step) -> None:
    v, value, upper = as_bound(step.claim)
    low, high = intervals.get(v, WHOLE_LINE)
    if upper:
        intervals[v] = low, value if high is None else min(high, value)
    else:
        intervals[v] = value if low is None else max(low, value), high


def defined_with(variables: Variables, vouched: Iterable[int]) -> set[int]:
    """The variables that have a value if these have: all that they rest on, and the reciprocal of each denominator."""
    found = variables.closure(vouched)
    denominators = {_key(variables[v].arguments[1]) for v in found if variables[v].kind == "quotient"}
    if denominators:
        for v, item in variables.items():
            if item.kind == "power" and item.parameter == -1:
                operand = variables[item.operand]
                forms = item.arguments + (operand.arguments if operand.kind == "polynomial" else ())
                if not denominators.isdisjoint(map(_key, forms)):
                    found.add(v)
    return found


def _key(poly: Poly) -> Hashable:
    return frozenset((monomial, str(coefficient)) for monomial, coefficient in poly.items())
