"""The cuts of equal parts: one proof of them all, and the steps that copy a cut to a part."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...algebra import polynomial as P
from ...algebra.rational import ONE, ZERO, exact, round_up
from ...algebra.variables import Variables
from ...checker.proof import Claims, Premise
from ...checker.steps import Step, Term
from ...core.outcome import Cut
from ...proof.extraction import LedgerProof
from ...proof.ledger import Ledger
from ...proof.packed_proof import PackedProof
from ...relaxation.rows import PART, stack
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


class Copier:
    """Records copies of some cuts of a lemma in the model's ledger. `given` has the facts that the model states."""

    def __init__(self, lemma: PartLemma, cuts: list[int], ledger: Ledger, given: dict[Premise, int]) -> None:
        self._lemma, self._ledger, self._given = lemma, ledger, given
        self._number = len(ledger.lemmas)
        ledger.lemmas.append(lemma.proof(cuts))
        self._rows = {k: row for row, k in enumerate(cuts)}
        self._claims = {k: {m: exact(c) for m, c in lemma.cuts[k].coefficients.items() if c} for k in cuts}
        self._instances: dict[int, int] = {}
        self._definitions: dict[int, int] = {}

    def cut(self, copy: int, cut: int) -> Cut:
        """With the copy's own values in place of the pattern's sides."""
        ledger, instance, variables = self._ledger, self._instance(copy), self._lemma.copies[copy].variables
        claim = P.rename(self._claims[cut], variables)
        fact = ledger.record(Step("copy", claim, premises=(instance,), data=(self._rows[cut],)))
        sides = [v for (v,) in filter(None, claim) if v in self._definitions]
        if not sides:
            return Cut(fact, P.rename(self._lemma.cuts[cut].coefficients, variables), False, PART)
        terms = (Term(ONE, (fact,)), *(Term(-claim[(v,)], (self._definitions[v],)) for v in sides))
        claim = ledger.expand(terms)
        P.add_to(claim, P.constant(exact(round_up(constant := claim.get((), ZERO))) - constant))
        return Cut(ledger.record(Step("sum", claim, terms=terms)), P.floats(claim), False, PART)

    def _instance(self, copy: int) -> int:
        if copy not in self._instances:
            ledger, pattern, part = self._ledger, self._lemma.pattern, self._lemma.copies[copy]
            premises = [self._given[premise] for premise in part.premises(pattern, ledger.variables)]
            for place, side in pattern.sides.items():
                definition = self._definition(part.variables[side])
                premises[place] = ledger.add_up([Term(ONE, (premises[place],)), Term(ONE, (definition,))])
                premises += [definition, ledger.add_up([Term(-ONE, (definition,))])]
            step = Step("instance", {}, premises=tuple(premises), data=(*part.variables, self._number))
            self._instances[copy] = ledger.record(step)
        return self._instances[copy]

    def _definition(self, constant: int) -> int:
        """The fact `constant - its value = 0`."""
        if constant not in self._definitions:
            (self._definitions[constant],) = self._ledger.define(constant)
        return self._definitions[constant]
