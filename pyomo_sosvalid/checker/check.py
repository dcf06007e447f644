"""Checking a whole proof: its variables, each step in turn, and that no conclusion rests on an open case."""

from __future__ import annotations

from ..algebra import polynomial as P
from .domains import trusted_to_be_defined
from .proof import Proof
from .refusal import BadProof
from .steps import Step
from .work import MeteredRules

MAX_OPEN_CASES = 256  # that one step may rest on


def check(proof: Proof) -> set[int]:
    """Raise `BadProof` unless every conclusion follows from the "given" steps.

    Returns the variables whose having a value the proof takes on trust. The model has to vouch for those.
    """
    _check_variables(proof)
    rules = MeteredRules(proof)
    open_cases: dict[int, frozenset[int]] = {}
    for number, step in proof.steps.items():
        try:
            open_cases[number] = _open_cases(number, step, open_cases)
            if not rules.holds(step):
                raise BadProof("does not follow")
        except BadProof as reason:
            raise BadProof(f"Step {number} ({step.rule}) of the certificate {reason}.", number) from None
        except (ArithmeticError, LookupError, TypeError, ValueError, AttributeError):
            raise BadProof(f"Step {number} ({step.rule}) of the certificate does not follow.", number) from None
    if any(open_cases[fact] for fact in proof.claims.facts):
        raise BadProof("A conclusion of the certificate rests on an assumption that it never discharges.")
    try:
        rules.box(proof.claims.box)
    except ValueError:
        raise BadProof("The certificate's box cites a step that is no bound of a variable.") from None
    return trusted_to_be_defined(proof, [number for number, cases in open_cases.items() if cases])


def _check_variables(proof: Proof) -> None:
    variables = proof.variables
    if variables.has_duplicates:
        raise BadProof("The certificate gives one variable several ids.")
    for v, item in variables.items():
        if any(u >= v or u not in variables for argument in item.arguments for u in P.support(argument)):
            raise BadProof(f"Variable {v} of the certificate is not defined from earlier ones.")


def _open_cases(number: int, step: Step, known: dict[int, frozenset[int]]) -> frozenset[int]:
    """The "assume" steps that a step rests on."""
    cited = [known[fact] for fact in step.cites()]
    cases = frozenset().union(*cited)
    cases = next((same for same in cited if len(same) == len(cases)), cases)  # one copy serves a whole node of a tree
    if step.rule == "assume":
        cases |= {number}
    elif step.rule == "discharge":
        cases -= {step.premises[0]}
    if len(cases) > MAX_OPEN_CASES:
        raise BadProof(f"rests on more than {MAX_OPEN_CASES} open assumptions")
    return cases


def first_row_resting_on(proof: Proof, fact: int) -> int | None:
    """The position of the first row whose proof cites this step, however indirectly."""
    tainted = {fact}
    for number, step in proof.steps.items():
        if not tainted.isdisjoint(step.cites()):
            tainted.add(number)
    return next((i for i, row in enumerate(proof.claims.rows) if row in tainted), None)
