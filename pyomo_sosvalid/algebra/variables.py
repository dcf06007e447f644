"""Numbered variables: those of a model, and those that are defined from them."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple

from flint import fmpq

from . import functions
from .function_bounds import Function
from .interval import WHOLE_LINE
from .polynomial import Poly, evaluate, floats, support, variable
from .rational import nearest

MODEL_KINDS = ("continuous", "integer", "binary")
# The defined kinds that are no function of one variable, with their numbers of arguments.
OPERATIONS = {"polynomial": 1, "quotient": 2, "general_power": 2}
# These kinds have a value at every point. Any other may restrict its argument, as a logarithm does.
_TOTAL_FUNCTIONS = [
    name
    for name, function in functions.WITHOUT_PARAMETER.items()
    if function.is_defined_on(WHOLE_LINE) and name not in functions.WITH_JUMPS
]
TOTAL_KINDS = (*MODEL_KINDS, "polynomial", "step", *_TOTAL_FUNCTIONS)
BINARY_KINDS = ("binary", "step")
INTEGER_KINDS = ("integer", *BINARY_KINDS)


class Variable(NamedTuple):
    """A variable of the model, or one that is defined from variables with lower numbers.

    A defined variable's `kind` is "polynomial" (it equals its argument), "quotient" or "general_power"
    (of its two arguments) or the name of a function, whose argument is a single variable.
    """

    kind: str
    name: str = ""
    arguments: tuple[Poly, ...] = ()
    parameter: fmpq | None = None

    @property
    def function(self) -> Function:
        return functions.function(self.kind, self.parameter)

    @property
    def operand(self) -> int:
        """The variable that a function is applied to."""
        (((v,), coefficient),) = self.arguments[0].items()
        if coefficient != 1:
            raise ValueError("a function takes a single variable")
        return v


class Variables(dict[int, Variable]):
    """Numbered variables. The same name or definition always gets the same number."""

    def __init__(self, known: Iterable[tuple[int, Variable]] = ()) -> None:
        super().__init__(known)
        self.binaries = {v for v, item in self.items() if item.kind in BINARY_KINDS}
        self._numbers = {_identity(item): v for v, item in self.items()}
        self._next = max(self, default=-1) + 1

    def __reduce__(self) -> tuple[type, tuple[list[tuple[int, Variable]]]]:
        return Variables, (list(self.items()),)

    def number(self, item: Variable) -> int:
        v = self._numbers.setdefault(_identity(item), self._next)
        if v == self._next:
            self[v] = item
            self._next += 1
            if item.kind in BINARY_KINDS:
                self.binaries.add(v)
        return v

    def define(self, poly: Poly) -> int:
        """A variable that equals `poly`."""
        if len(poly) == 1:
            ((monomial, coefficient),) = poly.items()
            if len(monomial) == 1 and coefficient == 1:
                return monomial[0]
        return self.number(Variable("polynomial", arguments=(poly,)))

    def apply(self, kind: str, operand: int, parameter: fmpq | None = None) -> int:
        """A variable that equals a function of the variable `operand`."""
        return self.number(Variable(kind, arguments=(variable(operand),), parameter=parameter))

    def is_own(self, v: int) -> bool:
        """Whether `v` is a variable of the model, and not a defined one."""
        return self[v].kind in MODEL_KINDS

    @property
    def has_duplicates(self) -> bool:
        """Whether two numbers stand for the same name or definition."""
        return len(self._numbers) < len(self)

    def closure(self, start: Iterable[int]) -> set[int]:
        """These variables and all that their definitions rest on."""
        seen = set(start)
        stack = list(seen)
        while stack:
            for argument in self[stack.pop()].arguments:
                fresh = support(argument) - seen
                seen |= fresh
                stack += fresh
        return seen

    def complete(self, point: Mapping[int, float], wanted: Iterable[int]) -> dict[int, float]:
        """The point, with the `wanted` variables computed in floats from their definitions; NaN where undefined."""
        values = dict(point)
        for v in sorted(self.closure(wanted) - values.keys()):
            item = self[v]
            first, *rest = [evaluate(floats(argument), values) for argument in item.arguments] or [math.nan]
            if item.kind == "quotient":
                values[v] = first / rest[0] if rest[0] else math.nan
            elif item.kind == "general_power":
                values[v] = _real_power(first, rest[0])
            elif item.kind == "step":
                values[v] = math.nan if math.isnan(first) else float(first >= nearest(item.parameter))
            else:
                values[v] = first if item.kind == "polynomial" or math.isnan(first) else item.function.at(first)[0]
        return values


def _real_power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except (ValueError, OverflowError):
        return math.nan


def _identity(item: Variable) -> Hashable:
    if item.kind in MODEL_KINDS:
        return item.name
    # Hashing an fmpq is slow; hashing its two integers is not.
    arguments = tuple(frozenset((m, int(c.p), int(c.q)) for m, c in poly.items()) for poly in item.arguments)
    return item.kind, arguments, item.parameter
