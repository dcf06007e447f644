"""An order of a proof's steps in which a checker has to hold few of them at a time.

Each step comes just before the first that cites it. A tree is then checked depth first, and only the steps on the path
to one leaf are held. The order is found on arrays, since the steps themselves may not fit into memory.
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from ...checker.check import open_cases
from ...checker.definitions import is_bound
from ...checker.proof import Claims, Entry, Proof, Stream
from ...checker.steps import Step, Term

_NEVER = np.iinfo(np.int64).max  # as the time of a step's last use


def for_a_stream(proof: Proof) -> tuple[Claims, Stream]:
    """The same proof, with its steps numbered from 0."""
    graph, claims = _Citations(proof.steps), proof.claims
    conclusions = graph.index_of(claims.facts)
    order = graph.depth_first([*graph.needed_for_domains(), *conclusions])
    places = np.full(len(graph.facts), -1)
    places[order] = np.arange(len(order))

    def entries() -> Iterator[Entry]:
        for place, (index, expired) in enumerate(zip(order, graph.expiring(order, kept=conclusions))):
            cited = graph.cited_by(index)
            moves = dict(zip(graph.facts[cited].tolist(), places[cited].tolist()))
            step = _renumbered(proof.steps[int(graph.facts[index])], moves)
            yield Entry(place, step, tuple(places[expired].tolist()))

    moved = dict(zip(claims.facts, places[conclusions].tolist()))
    rows, box = (tuple(moved[fact] for fact in facts) for facts in (claims.rows, claims.box))
    bound = None if claims.bound is None else moved[claims.bound]
    return claims._replace(rows=rows, box=box, bound=bound), Stream(entries(), len(order), math.inf, proof.lemmas)


class _Citations:
    """Which step cites which. A step goes by its index in the proof, and `facts` has the number of each."""

    def __init__(self, steps: Mapping[int, Step]) -> None:
        self.facts = np.fromiter(steps, np.int64, len(steps))
        self._by_number = np.argsort(self.facts)
        self._rules: list[str] = []
        self._may_show_a_domain: list[bool] = []
        self._starts, cited = array("q", [0]), array("q")
        for step in steps.values():
            cited.extend(dict.fromkeys(step.cites()))
            self._starts.append(len(cited))
            self._rules.append(step.rule)
            self._may_show_a_domain.append(step.rule in ("given", "copy") or is_bound(step.claim))
        self._cited = self.index_of(cited)

    def index_of(self, facts: Iterable[int]) -> np.ndarray:
        return self._by_number[np.searchsorted(self.facts, np.asarray(facts, np.int64), sorter=self._by_number)]

    def cited_by(self, index: int) -> np.ndarray:
        """The premises come first."""
        return self._cited[self._starts[index] : self._starts[index + 1]]

    def needed_for_domains(self) -> Iterator[int]:
        """The model's statements and the outright bounds, in their order. They show functions to be defined."""
        cases: dict[int, frozenset[int]] = {}
        for index, expired in enumerate(self.expiring(np.arange(len(self.facts)))):
            outline = Step(self._rules[index], {}, premises=tuple(self.cited_by(index).tolist()))
            cases[index] = open_cases(index, outline, cases)
            if not cases[index] and self._may_show_a_domain[index]:
                yield index
            for done in expired.tolist():
                del cases[done]

    def depth_first(self, roots: Iterable[int]) -> np.ndarray:
        """The roots and all that they cite, each after the steps that it cites."""
        order, is_seen = array("q"), bytearray(len(self.facts))
        stack = [(-1, iter(roots))]
        while stack:
            index = next((index for index in stack[-1][1] if not is_seen[index]), None)
            if index is None:
                order.append(stack.pop()[0])
            else:
                is_seen[index] = True
                stack.append((index, iter(self.cited_by(index).tolist())))
        return np.asarray(order[:-1], np.int64)  # the last stands for the list of roots

    def expiring(self, order: np.ndarray, kept: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """For each step in this order, those that no later one cites. The `kept` never expire."""
        times = np.full(len(self.facts), -1)
        times[order] = np.arange(len(order))
        last_uses = times.copy()
        np.maximum.at(last_uses, self._cited, np.repeat(times, np.diff(self._starts)))
        if kept is not None:
            last_uses[kept] = _NEVER
        by_last_use = np.argsort(last_uses, kind="stable")
        starts = np.searchsorted(last_uses[by_last_use], np.arange(len(order) + 1))
        return (by_last_use[start:end] for start, end in zip(starts, starts[1:]))


def _renumbered(step: Step, places: Mapping[int, int]) -> Step:
    def moved(facts: tuple[int, ...]) -> tuple[int, ...]:
        return tuple([places[fact] for fact in facts])

    terms = tuple(Term(weight, moved(facts), basis, factor) for weight, facts, basis, factor in step.terms)
    return Step(step.rule, step.claim, step.equality, moved(step.premises), moved(step.box), terms, step.data)
