"""The part of a ledger that some conclusions rest on, gathered when someone first reads it."""

from __future__ import annotations

import bisect
import heapq
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from ..algebra import polynomial as P
from ..algebra.variables import TOTAL_KINDS, Variables
from ..checker.proof import Claims, Proof
from ..checker.steps import Step
from .archive import Archive
from .ledger import Ledger
from .packed_proof import variables_in_data

_NO_LEMMA = Proof(Variables(), {}, Claims(()))  # it holds the place of one that no step uses


class LedgerProof:
    """A `ProofSource` over a ledger, which it lets go of once the proof is gathered."""

    def __init__(self, ledger: Ledger | Proof, claims: Claims) -> None:
        self.claims = claims
        self._source: Ledger | Proof = ledger

    def __deepcopy__(self, memo: dict[int, Any]) -> LedgerProof:
        return self  # it never changes, so the clones of a model share it

    def extract(self) -> Proof:
        if isinstance(self._source, Ledger):
            self._source = _extract(self._source, self.claims)
        return self._source._replace(claims=self.claims)

    def claiming(self, claims: Claims) -> LedgerProof:
        """The proof of some of the same facts."""
        return LedgerProof(self._source, claims)


class ArchivedSteps(Mapping[int, Step]):
    """The steps of a long proof, in order. Those that are not `loose` stay in the archive."""

    def __init__(self, facts: Iterable[int], loose: dict[int, Step], archive: Archive) -> None:
        self._facts, self._loose, self._archive = array("q", facts), loose, archive

    def __getitem__(self, fact: int) -> Step:
        place = bisect.bisect_left(self._facts, fact)
        if place == len(self._facts) or self._facts[place] != fact:
            raise KeyError(fact)
        return self._loose.get(fact) or self._archive[fact]

    def __iter__(self) -> Iterator[int]:
        return iter(self._facts)

    def __len__(self) -> int:
        return len(self._facts)


def _extract(ledger: Ledger, claims: Claims) -> Proof:
    """The steps behind the claims, the steps that show their functions to be defined, and their variables."""
    archive = ledger.steps.archive
    loose = {fact: step for fact, step in ledger.steps.items() if not archive.covers(fact)}
    for packed in ledger.packed_proofs:
        loose.update(packed.unpack())
    facts, used, cited_lemmas = set[int](), P.support(claims.columns), set[int]()

    def gather(roots: Iterable[int]) -> set[int]:
        """Returns all the variables so far."""
        for fact, step in _latest_first(lambda fact: loose.get(fact) or archive[fact], roots):
            facts.add(fact)
            used.update(_variables(step))
            cited_lemmas.update(step.data[-1:] if step.rule == "instance" else ())
        return ledger.variables.closure(used)

    partial = [v for v in gather(claims.facts) if ledger.variables[v].kind not in TOTAL_KINDS]
    variables = Variables((v, ledger.variables[v]) for v in sorted(gather(ledger.origins[v] for v in partial)))
    steps = {fact: loose[fact] for fact in sorted(facts.intersection(loose))}
    lemmas = tuple(lemma.extract() if k in cited_lemmas else _NO_LEMMA for k, lemma in enumerate(ledger.lemmas))
    all_steps = ArchivedSteps(sorted(facts), steps, archive) if archive else steps
    return Proof(variables, all_steps, claims, lemmas=lemmas if cited_lemmas else ())


def _latest_first(step_of: Callable[[int], Step], roots: Iterable[int]) -> Iterator[tuple[int, Step]]:
    """The roots and all that they cite. A step cites only earlier ones, so an archive is read once through."""
    pending = set(roots)
    queue = sorted(-fact for fact in pending)
    while queue:
        fact = -heapq.heappop(queue)
        step = step_of(fact)
        pending.remove(fact)
        for cited in set(step.cites()) - pending:
            pending.add(cited)
            heapq.heappush(queue, -cited)
        yield fact, step


def _variables(step: Step) -> set[int]:
    found = P.support(step.claim).union(*(P.support(term.basis) for term in step.terms if term.basis))
    return found.union(step.data[: variables_in_data(step)])
