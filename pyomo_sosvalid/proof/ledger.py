"""The growing list of proven facts that a search writes to."""

from __future__ import annotations

from collections.abc import Iterable

from ..algebra.polynomial import FloatPoly, Poly, floats, scale
from ..algebra.rational import ONE
from ..algebra.variables import Variables
from ..checker.definitions import identities
from ..checker.rules import Rules
from ..checker.steps import Step, Term, ancestry
from ..core.outcome import ProofSource
from .archive import FACTS_PER_CHUNK, Steps, chunk_of
from .packed_proof import FACTS_PER_PACKED_PROOF, PackedProof
from .squares import multiplied_out


class Ledger(Rules):
    """Facts by number. Steps are only ever appended, so a number stays valid for good."""

    steps: Steps

    def __init__(self, variables: Variables) -> None:
        super().__init__(variables, Steps())
        self.next = 0
        # A quotient or function has a value only because a constraint or the objective contains it.
        self.origins: dict[int, int] = {}
        self.packed_proofs: list[PackedProof] = []
        self.lemmas: list[ProofSource] = []  # those that "instance" steps name
        self._floats: dict[int, FloatPoly] = {}

    def __getitem__(self, fact: int) -> Poly:
        return self.steps[fact].claim

    def floats(self, fact: int) -> FloatPoly:
        if fact not in self._floats:
            self._floats[fact] = floats(self[fact])
        return self._floats[fact]

    def sum_of_squares(self, term: Term) -> Poly:
        return multiplied_out(term) or super().sum_of_squares(term)

    def record(self, step: Step) -> int:
        """Append a step whose claim was computed, in exact arithmetic, from the step's own ingredients."""
        self.steps[self.next] = step
        self.next += 1
        return self.next - 1

    def attempt(self, step: Step) -> int | None:
        """Append a step with a guessed claim, if the checker accepts it."""
        return self.record(step) if self.holds(step) else None

    def add_up(self, terms: Iterable[Term]) -> int:
        """Append the sum of nonnegative terms. It is an equality if they all vanish."""
        terms = tuple(terms)
        return self.record(Step("sum", self.expand(terms), all(map(self.vanishes, terms)), terms=terms))

    def assume(self, claim: Poly) -> int:
        """Open the case `claim >= 0`."""
        return self.record(Step("assume", claim))

    def deny(self, assumption: int, absurd: int) -> int:
        """Close a case that has led to a contradiction. The fact is the opposite of its assumption."""
        return self.record(Step("discharge", scale(self[assumption], -ONE), premises=(assumption, absurd)))

    def define(self, v: int) -> list[int]:
        """Append the identities of a defined variable."""
        return [self.record(Step("define", *identity, data=(v,))) for identity in identities(v, self.variables)]

    def rewrite(self, fact: int, claim: Poly, replaced: Iterable[int]) -> int:
        """Restate a fact; `claim` is its image under the definitions of the `replaced` variables."""
        step = self.steps[fact]
        if claim is step.claim or claim == step.claim:
            return fact
        return self.record(Step("rewrite", claim, step.equality, (fact,), data=tuple(sorted(replaced))))

    def stand_ins(self, facts: Iterable[int]) -> dict[int, Step]:
        """Their claims, for a ledger that does without their proofs."""
        return {fact: Step("packed", self[fact], self.steps[fact].equality) for fact in facts}

    def forget_definitions(self) -> None:
        """Let a new scope state them again. The steps stay."""
        self.origins.clear()

    def set_numbers_aside(self) -> int:
        """For the steps of a task, in chunks of their own. Returns the first."""
        first = (chunk_of(self.next) + 1) * FACTS_PER_CHUNK
        self.next = first + FACTS_PER_PACKED_PROOF
        return first

    def archive(self) -> None:
        """Free the memory of the steps so far. Each comes back when it is read."""
        self.steps.archive_before(self.next)
        self._floats, self._activity = {}, None

    def prune(self, roots: Iterable[int]) -> None:
        """Free the memory of every step that the roots do not rest on."""
        if self.steps.archive:  # to find those, the whole proof would have to be read back
            self.archive()
            return
        cited = (fact for packed in self.packed_proofs for fact in packed.facts)
        roots = (fact for fact in roots if fact in self.steps)  # the others are in a packed proof
        self.steps = Steps(ancestry(self.steps, [*roots, *self.origins.values(), *cited]))
        self._floats, self._activity = {}, None
