"""One part that stands for a family of nearly equal ones. Its cuts hold for them all.

It has the rows that all have. A side or a bound that differs among them is a variable, which each copy holds at its
own value. The cuts then follow that value, as they would follow a parameter.
"""

from __future__ import annotations

from collections.abc import Sequence

from flint import fmpq

from ...algebra import polynomial as P
from ...algebra.rational import ONE, ZERO
from ...algebra.variables import Variable, Variables
from ...checker.definitions import bound_claim
from ...core.problem import Relation
from ...proof.packed_proof import plain_pickle
from .patterns import Copy, EqualParts, Numbering, Pattern

_MOST_SIDES = 24  # that become variables. Any further inequality gets its loosest side


def common_part(family: Sequence[EqualParts], variables: Variables) -> EqualParts:
    """The model's `variables` get one for each value of a side."""
    first, rows = family[0].pattern, _common_rows(family)
    numbering = Numbering(first.variables)
    relations = [first.relations[places[0]] for places in rows]
    pattern = numbering.pattern(relations, first.nonlinear_count, first.objective_terms, first.bounds)
    values: list[list[fmpq]] = []  # of each side that is a variable, in each group

    def with_sides(relation: Relation, sides: list[fmpq]) -> Relation:
        poly = {monomial: c for monomial, c in relation.poly.items() if monomial}
        if len(set(sides)) == 1 or len(values) == _MOST_SIDES:
            return relation._replace(poly=poly | P.constant(max(sides)))
        side = len(pattern.variables)
        pattern.variables.append(Variable("continuous", str(side)))
        pattern.bounds[side], pattern.sides[int(relation.name)] = (min(sides), max(sides)), side
        values.append(sides)
        return relation._replace(poly=poly | {(side,): ONE})

    for k, places in enumerate(rows):
        pattern.relations[k] = with_sides(pattern.relations[k], _sides(family, places))
    for v, number in numbering.numbers.items():
        if v in first.bounds:
            lows, highs = zip(*(group.pattern.bounds[v] for group in family))
            pattern.bounds[number] = None if None in lows else min(lows), None if None in highs else max(highs)
            for upper, ends in enumerate((lows, highs)):
                if None not in ends and len(set(ends)) > 1 and len(values) < _MOST_SIDES:
                    row = Relation(str(len(pattern.relations)), "lower", bound_claim(number, ZERO, bool(upper)), True)
                    pattern.relations.append(with_sides(row, [end if upper else -end for end in ends]))
                    pattern.bounds_as_rows.append((number, bool(upper)))
    copies = []
    for g, group in enumerate(family):
        constants = [variables.define(P.constant(sides[g])) for sides in values]
        for own, relations in group.copies:
            copies.append(
                Copy([*(own[v] for v in numbering.numbers), *constants], [relations[places[g]] for places in rows])
            )
    return EqualParts(pattern, copies)


def _common_rows(family: Sequence[EqualParts]) -> list[list[int]]:
    """Each one's place in each group. Equations with different sides come before inequalities, and only so many."""
    count, places = family[0].pattern.nonlinear_count, [_places_of_rows(group.pattern) for group in family]
    linear = [[own[key] for own in places] for key in places[0] if all(key in own for own in places)]
    equations = [
        row for row in linear if family[0].pattern.relations[row[0]].is_equality and len(set(_sides(family, row))) > 1
    ]
    return [
        *([k] * len(family) for k in range(count)),
        *equations[:_MOST_SIDES],
        *(row for row in linear if row not in equations),
    ]


def _sides(family: Sequence[EqualParts], places: list[int]) -> list[fmpq]:
    return [group.pattern.relations[place].poly.get((), ZERO) for group, place in zip(family, places)]


def _places_of_rows(pattern: Pattern) -> dict[bytes, int]:
    """Of each linear row, by all that it says but for its side."""
    places: dict[bytes, int] = {}
    for place, relation in enumerate(pattern.relations[pattern.nonlinear_count :], pattern.nonlinear_count):
        terms = [(m, c, pattern.variables[m[0]].kind) for m, c in relation.poly.items() if m]
        places.setdefault(plain_pickle((terms, relation.side, relation.condition)), place)
    return places
