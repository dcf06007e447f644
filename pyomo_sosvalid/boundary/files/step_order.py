"""An order of a proof's steps in which a checker has to hold few of them at a time.

Each step comes just before the first that cites it. A tree is then checked depth first, and only the steps on the path
to one leaf are held.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

from ...checker.check import open_cases
from ...checker.definitions import is_bound
from ...checker.proof import Claims, Entry, Proof, Stream
from ...checker.steps import Step, Term


def for_a_stream(proof: Proof) -> tuple[Claims, Stream]:
    """The same proof, with its steps numbered from 0."""
    places = _places(proof.steps, [*_needed_for_domains(proof), *proof.claims.facts])
    last_use = {fact: place for number, place in places.items() for fact in (number, *proof.steps[number].cites())}
    for fact in proof.claims.facts:
        last_use.pop(fact, None)
    forgotten = defaultdict(list)
    for fact, place in last_use.items():
        forgotten[place].append(places[fact])
    entries = (
        Entry(place, _renumbered(proof.steps[number], places), tuple(forgotten.pop(place, ())))
        for number, place in places.items()
    )
    rows, box = (tuple(map(places.__getitem__, facts)) for facts in (proof.claims.rows, proof.claims.box))
    bound = None if proof.claims.bound is None else places[proof.claims.bound]
    return proof.claims._replace(rows=rows, box=box, bound=bound), Stream(entries, len(places), math.inf)


def _needed_for_domains(proof: Proof) -> Iterator[int]:
    """The model's statements and the bounds that hold outright, in their order. They show functions to be defined."""
    cases: dict[int, frozenset[int]] = {}
    for number, step in proof.steps.items():
        cases[number] = open_cases(number, step, cases)
        if not cases[number] and (step.rule == "given" or is_bound(step.claim)):
            yield number


def _places(steps: Mapping[int, Step], roots: list[int]) -> dict[int, int]:
    """Of the roots and all that they cite, depth first."""
    places: dict[int, int] = {}
    for root in roots:
        stack = [] if root in places else [(root, steps[root].cites())]
        while stack:
            fact = next((fact for fact in stack[-1][1] if fact not in places), None)
            if fact is None:
                places[stack.pop()[0]] = len(places)
            else:
                stack.append((fact, steps[fact].cites()))
    return places


def _renumbered(step: Step, places: Mapping[int, int]) -> Step:
    def moved(facts: tuple[int, ...]) -> tuple[int, ...]:
        return tuple([places[fact] for fact in facts])

    terms = tuple(Term(weight, moved(facts), basis, factor) for weight, facts, basis, factor in step.terms)
    return Step(step.rule, step.claim, step.equality, moved(step.premises), moved(step.box), terms, step.data)
