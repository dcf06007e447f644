"""Which quotients, roots and logarithms a proof shows to have a value, by bounds on their arguments."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

from ..algebra import polynomial as P
from ..algebra.interval import WHOLE_LINE, Box, Interval
from ..algebra.polynomial import Poly
from ..algebra.variables import TOTAL_KINDS, Variable, Variables
from .definitions import as_bound, is_bound
from .meter import Meter, Size
from .steps import Step
from .work import pay_for_range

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


class Domains:
    """Finds the variables that some step takes to have a value before the bounds that are proven outright show it."""

    def __init__(self, variables: Variables, meter: Meter) -> None:
        self._variables, self._meter = variables, meter
        self._unused = {v for v, item in variables.items() if item.kind not in TOTAL_KINDS}
        self._trusted: set[int] = set()
        self._intervals: dict[int, Interval] = {}

    def note(self, step: Step, is_outright: bool) -> None:
        """For each step in turn. One is outright if it rests on no assumption."""
        if not self._unused:
            return
        used = self._unused.intersection(_values_used(step))
        self._unused -= used
        self._trusted |= self._undefined(used)
        if is_outright and is_bound(step.claim):
            (v,) = P.support(step.claim)
            self._meter.pay_if_long(Size(1, 0, self._bits([v])))
            _narrow(self._intervals, step)

    @property
    def trusted(self) -> set[int]:
        """A variable that no step uses is judged by the last bounds."""
        return self._trusted | self._undefined(self._unused)

    def _undefined(self, variables: set[int]) -> set[int]:
        for argument in (argument for v in variables for argument in self._variables[v].arguments):
            pay_for_range(self._meter, argument, self._bits(P.support(argument)))
        box = Box(self._intervals, self._meter.add_up)
        return {v for v in variables if not is_defined_on(self._variables[v], box)}

    def _bits(self, variables: Iterable[int]) -> int:
        """Of the longest of their bounds."""
        ends = (end for v in variables for end in self._intervals.get(v, ()) if end is not None)
        return max((end.height_bits() for end in ends), default=0)


def _values_used(step: Step) -> Iterable[int]:
    if step.rule == "logarithm":
        return step.data
    if step.rule == "instance":
        return step.data[:-1]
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
