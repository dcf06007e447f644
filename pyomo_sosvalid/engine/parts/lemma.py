"""The cuts of equal parts: one proof of them all, and the steps that copy a cut to a part."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly
from ...algebra.rational import exact
from ...algebra.variables import Variables
from ...checker.proof import Claims, Premise
from ...checker.steps import Step
from ...core.outcome import Cut
from ...proof.extraction import LedgerProof
from ...proof.ledger import Ledger
from ...proof.packed_proof import PackedProof
from ...relaxation.rows import stack
from .patterns import EqualParts
from .separation import Method
from .task import PartResult


class PartLemma:
    """`cuts` are in the pattern's variables. `matrix @ point + constants` is their slack, on its coordinates."""

    def __init__(self, parts: EqualParts) -> None:
        self.pattern, self.copies = parts
        self._ledger = Ledger(Variables(enumerate(self.pattern.variables)))
        self._hypotheses = list(map(self._ledger.record, self.pattern.hypotheses()))
        self.cuts: list[Cut] = []
        self.method = Method.ROOT  # for its next task
        self._known: set[object] = set()
        self.matrix, self.constants = np.zeros((0, len(self.pattern.coordinates))), np.zeros(0)

    def take(self, result: PartResult) -> None:
        """The new cuts of a task. Their steps stay packed."""
        ledger, names = self._ledger, list[int]()
        for item in result.variables:
            arguments = tuple(P.rename(argument, names) for argument in item.arguments)
            names.append(ledger.variables.number(item._replace(arguments=arguments)))
        packed = PackedProof(result.steps, names, self._hypotheses, ledger.set_numbers_aside())
        before = len(self.cuts)
        for cut in result.cuts:
            if (key := frozenset(cut.coefficients.items())) not in self._known:
                self._known.add(key)
                self.cuts.append(cut._replace(fact=packed.number(cut.fact)))
        if len(self.cuts) > before:
            ledger.packed_proofs.append(packed)
            ledger.origins = {names[v]: packed.number(fact) for v, fact in result.origins.items()} | ledger.origins
            columns = {(v,): j for j, v in enumerate(self.pattern.coordinates)}
            matrix, self.constants = stack((cut.coefficients for cut in self.cuts), columns)
            self.matrix = matrix.toarray()

    def proof(self, cuts: list[int]) -> LedgerProof:
        """Its rows are these cuts, and then the hypotheses, so that each of those stays in it."""
        return LedgerProof(self._ledger, Claims((*(self.cuts[k].fact for k in cuts), *self._hypotheses)))


class CopiedCut(NamedTuple):
    lemma: PartLemma
    copy: int
    cut: int

    @property
    def row(self) -> FloatPoly:
        """In the model's variables."""
        return P.rename(self.lemma.cuts[self.cut].coefficients, self.lemma.copies[self.copy].variables)


class Copier:
    """Records copies of some cuts of a lemma in the model's ledger. `given` has the facts that the model states."""

    def __init__(self, lemma: PartLemma, cuts: list[int], ledger: Ledger, given: dict[Premise, int]) -> None:
        self._lemma, self._ledger, self._given = lemma, ledger, given
        self._number = len(ledger.lemmas)
        ledger.lemmas.append(lemma.proof(cuts))
        self._rows = {k: row for row, k in enumerate(cuts)}
        self._claims = {k: {m: exact(c) for m, c in lemma.cuts[k].coefficients.items() if c} for k in cuts}
        self._instances: dict[int, int] = {}

    def fact(self, copy: int, cut: int) -> int:
        claim = P.rename(self._claims[cut], self._lemma.copies[copy].variables)
        return self._ledger.record(Step("copy", claim, premises=(self._instance(copy),), data=(self._rows[cut],)))

    def _instance(self, copy: int) -> int:
        if copy not in self._instances:
            ledger, part = self._ledger, self._lemma.copies[copy]
            premises = tuple(self._given[premise] for premise in part.premises(self._lemma.pattern, ledger.variables))
            self._instances[copy] = ledger.record(
                Step("instance", {}, premises=premises, data=(*part.variables, self._number))
            )
        return self._instances[copy]
