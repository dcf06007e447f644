"""Parts with their variables numbered from 0, so that equal parts have equal bytes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...algebra.interval import Interval
from ...algebra.polynomial import Poly
from ...algebra.variables import Variable, Variables
from ...checker.definitions import bound_claim
from ...checker.proof import Premise
from ...checker.steps import Step
from ...core.problem import Problem, Relation
from ...proof.packed_proof import plain_pickle
from .finding import Part


class Pattern(NamedTuple):
    """What equal parts have in common. Their objectives may differ."""

    variables: list[Variable]
    bounds: dict[int, Interval]
    relations: list[Relation]  # the nonlinear ones first
    nonlinear_count: int
    objective_terms: list[int]  # the variables that stand for its nonlinear terms of the objective
    sides: dict[int, int]  # for some relations, by their places, the variable that stands for their side
    bounds_as_rows: list[tuple[int, bool]]  # the last relations are these bounds: a variable, and whether the upper

    @property
    def coordinates(self) -> list[int]:
        """The variables that its cuts are in."""
        return [*self.bounds, *self.objective_terms]

    def problem(self) -> Problem:
        return Problem(Variables(enumerate(self.variables)), dict(self.bounds), list(self.relations))

    def hypotheses(self) -> list[Step]:
        """The relations, and then the bounds."""
        steps = [Step("given", item.poly, item.is_equality, data=item.premise) for item in self.relations]
        for v, ends in self.bounds.items():
            for side, end in zip(("lower", "upper"), ends):
                if end is not None:
                    premise = "bound", self.variables[v].name, side
                    steps.append(Step("given", bound_claim(v, end, side == "upper"), data=premise))
        return steps


class Copy(NamedTuple):
    """A part of the model, with its variable and its relation for each of a pattern's."""

    variables: list[int]
    relations: list[Relation]

    def premises(self, pattern: Pattern, variables: Variables) -> list[Premise]:
        """In the order of the pattern's hypotheses. The bounds of its sides are the last, and have none."""

        def bound(v: int, upper: bool) -> Premise:
            return "bound", variables[self.variables[v]].name, "upper" if upper else "lower"

        found = [*(relation.premise for relation in self.relations), *(bound(*end) for end in pattern.bounds_as_rows)]
        for v, ends in pattern.bounds.items():
            if v not in pattern.sides.values():
                found += [bound(v, upper) for upper, end in zip((False, True), ends) if end is not None]
        return found


class EqualParts(NamedTuple):
    pattern: Pattern
    copies: list[Copy]


class Numbering:
    """In the order of first use, and each defined variable after its arguments."""

    def __init__(self, variables: Sequence[Variable] | Variables) -> None:
        self._known = variables
        self.numbers: dict[int, int] = {}
        self.variables: list[Variable] = []

    def of(self, v: int) -> int:
        if v not in self.numbers:
            kind, name, arguments, parameter = self._known[v]
            arguments = tuple(map(self.poly, arguments))
            self.numbers[v] = len(self.variables)
            self.variables.append(Variable(kind, name and str(self.numbers[v]), arguments, parameter))
        return self.numbers[v]

    def poly(self, poly: Poly) -> Poly:
        return {tuple(sorted(map(self.of, monomial))): c for monomial, c in poly.items()}

    def pattern(
        self, relations: Sequence[Relation], count: int, terms: Iterable[int], bounds: dict[int, Interval]
    ) -> Pattern:
        """The first `count` relations are nonlinear."""
        renumbered = [self._relation(k, item) for k, item in enumerate(relations[:count])]
        own_terms = list(map(self.of, terms))
        renumbered += [self._relation(k, item) for k, item in enumerate(relations[count:], count)]
        own_bounds = {number: bounds[v] for v, number in self.numbers.items() if v in bounds}
        return Pattern(self.variables, own_bounds, renumbered, count, own_terms, {}, [])

    def _relation(self, index: int, relation: Relation) -> Relation:
        poly, side = self.poly(relation.poly), "equal" if relation.is_equality else "lower"
        return Relation(str(index), side, poly, relation.linear, tuple(sorted(map(self.of, relation.condition))))


def equal_parts(problem: Problem, parts: Iterable[Part], terms: Iterable[Poly]) -> list[EqualParts]:
    """`terms` has each part's share of the objective, in the variables for its terms."""
    found: dict[bytes, EqualParts] = {}
    for part, own_terms in zip(parts, terms):
        numbering = Numbering(problem.variables)
        pattern = numbering.pattern(part.relations, part.nonlinear_count, (t for (t,) in own_terms), problem.bounds)
        group = found.setdefault(_bytes_of(pattern), EqualParts(pattern, []))
        group.copies.append(Copy(list(numbering.numbers), part.relations))
    return list(found.values())


def _bytes_of(pattern: Pattern) -> bytes:
    """Plain tuples pickle several times as fast."""
    variables, relations = map(tuple, pattern.variables), map(tuple, pattern.relations)
    return plain_pickle((list(variables), pattern.bounds, list(relations), pattern.objective_terms))


def families(groups: Iterable[EqualParts]) -> list[list[EqualParts]]:
    """The groups that differ only in their linear rows and their bounds."""
    found = defaultdict(list)
    for group in groups:
        pattern, numbering = group.pattern, Numbering(group.pattern.variables)
        nonlinear = pattern.relations[: pattern.nonlinear_count]
        found[_bytes_of(numbering.pattern(nonlinear, len(nonlinear), pattern.objective_terms, {}))].append(group)
    return list(found.values())
