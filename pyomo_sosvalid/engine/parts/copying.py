"""From the lemmas' cuts to proven rows of the whole model."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...algebra.polynomial import Poly
from ...algebra.rational import ONE, exact, shorten
from ...checker.definitions import as_bound, is_absurd, is_bound
from ...checker.proof import Premise
from ...checker.steps import Term
from ...core.linear import LinearSolution
from ...core.numerics import SHORT_BITS
from ...core.outcome import Cut
from ...core.progress import is_nearly_closed
from ...presolve.scope import Contradiction, Scope
from ...proof.minimum import Bound, prove_minimum
from .lemma import CopiedCut, Copier, PartLemma
from .master import Master
from .objective import equation

SharedCut = tuple[PartLemma, int]

_SPARE_ENTRIES = 40_000  # of cuts that only other copies have needed. They serve a MILP solver's nodes


class PartCuts(NamedTuple):
    """The `cuts` are in the model's variables and the `terms`. `objective` is the model's, in the same."""

    cuts: list[Cut]
    terms: list[int]
    objective: Poly
    bound: Bound | None = None

    def beats(self, other: float) -> bool:
        return self.bound is not None and not is_nearly_closed(other, self.bound.value)


def by_popularity(cuts: Iterable[CopiedCut]) -> list[SharedCut]:
    return [shared for shared, _ in Counter((item.lemma, item.cut) for item in cuts).most_common()]


def for_every_copy(cuts: Iterable[SharedCut], entries: float) -> Iterator[CopiedCut]:
    """The first ones, up to so many entries in all."""
    for lemma, cut in cuts:
        if (entries := entries - len(lemma.copies) * lemma.cuts[cut].nonzeros) < 0:
            return
        yield from (CopiedCut(lemma, copy, cut) for copy in range(len(lemma.copies)))


def proven_cuts(
    scope: Scope,
    given: dict[Premise, int],
    found: PartCuts,
    master: Master,
    solution: LinearSolution,
    popular: list[SharedCut],
    lemmas: list[PartLemma],
) -> PartCuts:
    """Those of the master and the most `popular`, with the bound that the master's multipliers give."""
    ledger = scope.ledger
    places = {lemma: place for place, lemma in enumerate(lemmas)}
    chosen = {*master.cuts, *for_every_copy(popular, _SPARE_ENTRIES)}
    missing_bounds = {cut for lemma in lemmas for cut in _missing_bounds(lemma)}
    in_order = sorted(chosen | missing_bounds, key=lambda item: (places[item.lemma], item.copy, item.cut))
    cuts: dict[CopiedCut, Cut] = {}
    for lemma, own in groupby(in_order, lambda item: item.lemma):
        items = list(own)
        copier = Copier(lemma, sorted({item.cut for item in items}), ledger, given)
        cuts |= {item: copier.cut(item.copy, item.cut) for item in items}
    for item, cut in cuts.items():
        if is_absurd(ledger[cut.fact]):
            raise Contradiction(cut.fact)
        if item in missing_bounds:
            scope.tighten(cut.fact)
    found = found._replace(cuts=[cut for item, cut in cuts.items() if item in chosen and cut.nonzeros])
    if not solution.is_optimal or scope.objective is None:
        return found
    rows = [*(given[item.premise] for item in master.relations), *(cuts[item].fact for item in master.cuts)]
    return found._replace(bound=_bound(scope, found, rows, solution.duals))


def _missing_bounds(lemma: PartLemma) -> list[CopiedCut]:
    """The cuts that bound a variable where the model does not, and any that shows the part to be empty."""
    found = []
    for k, cut in enumerate(lemma.cuts):
        claim = {monomial: exact(c) for monomial, c in cut.coefficients.items() if c}
        if is_absurd(claim):
            return [CopiedCut(lemma, 0, k)]
        if is_bound(claim):
            v, _, upper = as_bound(claim)
            if lemma.pattern.bounds.get(v, (None, None))[upper] is None:
                found += [CopiedCut(lemma, copy, k) for copy in range(len(lemma.copies))]
    return found


def _bound(scope: Scope, found: PartCuts, rows: list[int], duals: np.ndarray) -> Bound | None:
    """On the scope's objective, from the master's multipliers."""
    ledger = scope.ledger
    used = np.flatnonzero(duals).tolist()
    sums = [Term(exact(shorten(duals[i], SHORT_BITS)), (rows[i],)) for i in used]
    bound = prove_minimum(ledger, found.objective, sums, scope.bounds)
    if bound is None or scope.epigraph_variable is None:
        return bound
    same = equation(ledger, scope.objective or {}, found.objective)
    return Bound(bound.value, ledger.add_up([Term(ONE, (bound.fact,)), Term(ONE, (same,))]))
