"""Checking a whole proof: its variables, each step in turn, and that no conclusion rests on an open case."""

from __future__ import annotations

from collections.abc import Sequence

from ..algebra import polynomial as P
from ..algebra.variables import Variables
from .domains import Domains
from .lemmas import Instance, Lemma
from .meter import Meter
from .proof import Claims, Entry, Proof, Stream
from .refusal import BadProof
from .steps import Step
from .work import MeteredRules, allowance

MAX_OPEN_CASES = 256  # that one step may rest on


class Checker:
    """Takes a proof step by step, and holds only the claims that may still be cited. Its methods raise `BadProof`."""

    def __init__(self, variables: Variables, meter: Meter, lemmas: Sequence[Lemma] = ()) -> None:
        _check_variables(variables)
        self._variables, self._meter, self._lemmas = variables, meter, lemmas
        self._rules, self._domains = MeteredRules(variables, meter), Domains(variables, meter)
        self._open_cases: dict[int, frozenset[int]] = {}
        self._instances: dict[int, Instance] = {}
        self.steps = self._rules.steps

    def take(self, entry: Entry) -> None:
        """Each step needs a number that no earlier one has had."""
        number, step, forgotten = entry
        try:
            self._open_cases[number] = open_cases(number, step, self._open_cases)
            if len(self._open_cases[number]) > MAX_OPEN_CASES:
                raise BadProof(f"rests on more than {MAX_OPEN_CASES} open assumptions")
            if step.rule == "copy":
                step = self._instances[step.premises[0]].row(step)
            elif not (self._is_instance(number, step) if step.rule == "instance" else self._rules.holds(step)):
                raise BadProof("does not follow")
            self._domains.note(step, is_outright=not self._open_cases[number])
        except BadProof as reason:
            raise BadProof(f"Step {number} ({step.rule}) of the certificate {reason}.", number) from None
        except (ArithmeticError, LookupError, TypeError, ValueError, AttributeError):
            raise BadProof(f"Step {number} ({step.rule}) of the certificate does not follow.", number) from None
        self._rules.remember(number, step)
        for fact in set(forgotten):
            self._rules.forget(fact)
            self._instances.pop(fact, None)
            del self._open_cases[fact]

    def _is_instance(self, number: int, step: Step) -> bool:
        *images, lemma = step.data
        self._instances[number] = instance = Instance(self._lemmas[lemma], images, self._meter)
        return not step.claim and instance.holds(self._variables, [self.steps[fact] for fact in step.premises])

    def conclude(self, claims: Claims) -> set[int]:
        """Once it returns, every conclusion follows from the "given" steps.

        Returns the variables whose having a value the proof takes on trust. The model has to vouch for those.
        """
        if any(self._open_cases[fact] for fact in claims.facts):
            raise BadProof("A conclusion of the certificate rests on an assumption that it never discharges.")
        try:
            self._rules.box(claims.box)
            return self._domains.trusted
        except BadProof as reason:
            raise BadProof(f"The certificate {reason}.") from None
        except ValueError:
            raise BadProof("The certificate's box cites a step that is no bound of a variable.") from None


def checked_lemma(proof: Proof, meter: Meter) -> Lemma:
    """Raises `BadProof`."""
    try:
        checker = Checker(proof.variables, meter)
        for number, step in proof.steps.items():
            checker.take(Entry(number, step))
        trusted = checker.conclude(proof.claims)
    except BadProof as reason:
        raise BadProof(f"In the proof of a repeated part: {reason}") from None
    hypotheses = [step for step in checker.steps.values() if step.rule == "given"]
    return Lemma(proof.variables, hypotheses, [checker.steps[fact] for fact in proof.claims.rows], trusted)


def stream_of(proof: Proof) -> Stream:
    """The steps of a proof that is in memory."""
    entries = (Entry(number, step) for number, step in proof.steps.items())
    return Stream(entries, len(proof.steps), sum(map(allowance, [proof, *proof.lemmas])), proof.lemmas)


def _check_variables(variables: Variables) -> None:
    if variables.has_duplicates:
        raise BadProof("The certificate gives one variable several ids.")
    for v, item in variables.items():
        if any(u >= v or u not in variables for argument in item.arguments for u in P.support(argument)):
            raise BadProof(f"Variable {v} of the certificate is not defined from earlier ones.")


def open_cases(number: int, step: Step, known: dict[int, frozenset[int]]) -> frozenset[int]:
    """The "assume" steps that a step rests on."""
    cited = set(map(known.__getitem__, step.cites()))
    cases = frozenset().union(*cited)
    cases = next((same for same in cited if len(same) == len(cases)), cases)  # one copy serves a whole node of a tree
    if step.rule == "assume":
        cases |= {number}
    elif step.rule == "discharge":
        cases -= {step.premises[0]}
    return cases


def first_row_resting_on(proof: Proof, fact: int) -> int | None:
    """The position of the first row whose proof cites this step, however indirectly."""
    tainted = {fact}
    for number, step in proof.steps.items():
        if not tainted.isdisjoint(step.cites()):
            tainted.add(number)
    return next((i for i, row in enumerate(proof.claims.rows) if row in tainted), None)
