"""A polytope's rows for any block that has the constraints of the one that it was made for."""

from __future__ import annotations

from typing import Any

from ...algebra import polynomial as P
from ...algebra.rational import exact
from ...algebra.variables import TOTAL_KINDS, Variables
from ...checker.proof import Proof
from ...checker.steps import Step
from ...core import limits
from ...core.outcome import Cut, Outcome
from ...core.problem import Problem
from ...errors import InputError, VerificationError
from ..audit.changes import Snapshot
from ..audit.model_audit import AGAIN, Audit, CheckedLemmas
from ..files.polytope_files import Polytope
from ..read.components import check_model
from ..read.inventory import Part
from ..read.names import Names
from ..read.reader import Reading


def relative_name(name: str, block: Any) -> str:
    """From a name that counts from the whole model to one that counts from this block."""
    if block.parent_block() is None:
        return name
    prefix = Names().of(block) + "."
    return name.removeprefix(prefix) if name.startswith(prefix) else "../" + name


def with_relative_names(proof: Proof, block: Any) -> Proof:
    def renamed(step: Step) -> Step:
        if step.rule != "given" or not step.data[1]:
            return step
        source, name, side = step.data
        return step._replace(data=(source, relative_name(name, block), side))

    variables = (
        (v, item._replace(name=item.name and relative_name(item.name, block))) for v, item in proof.variables.items()
    )
    return proof._replace(
        variables=Variables(variables), steps={fact: renamed(step) for fact, step in proof.steps.items()}
    )


def _as_a_lemma(proof: Proof) -> Proof:
    """A proof of the same rows with this one as its lemma, so that many blocks need one check of its steps.

    A function in a Disjunct may have a value only by bounds that the steps derive. Such a proof stays as it is.
    """
    givens = [step for step in proof.steps.values() if step.rule == "given"]
    rows = [proof.steps[fact] for fact in proof.claims.rows]
    last = max((v for step in givens + rows for v in P.support(step.claim)), default=-1)
    variables = Variables((v, item) for v, item in proof.variables.items() if v <= last)
    has_partial_functions = any(item.kind not in TOTAL_KINDS for item in variables.values())
    if proof.lemmas or last > limits.MAX_STORED_VARIABLES or (has_partial_functions and variables.binaries):
        return proof
    instance = Step("instance", {}, premises=tuple(range(len(givens))), data=(*range(last + 1), 0))
    copies = [Step("copy", row.claim, row.equality, (len(givens),), data=(i,)) for i, row in enumerate(rows)]
    steps = dict(enumerate([*givens, instance, *copies]))
    claims = proof.claims._replace(rows=tuple(range(len(givens) + 1, len(steps))), box=(), bound=None)
    return Proof(variables, steps, claims, lemmas=(proof,))


class PolytopeRows:
    """A polytope may come from a file, so its proof is checked against each block."""

    def __init__(self, polytope: Polytope) -> None:
        assert polytope.proof is not None
        self._polytope, self._proof, self._checked = polytope, _as_a_lemma(polytope.proof), CheckedLemmas()

    def for_block(self, block: Any) -> tuple[Reading, Outcome]:
        check_model(block)
        proof, radius = self._proof, self._polytope.radius
        try:
            audit = Audit(block, block, proof, radius)
            audit.check_proof(checked=self._checked)
        except VerificationError as error:
            raise InputError(
                f"The polytope does not hold for '{block.name}'. {str(error).replace(AGAIN, '').strip()} "
                "Add it to a block with the constraints and bounds that it was made for, or make another."
            ) from None
        cuts = [self._cut(audit.proof, i) for i in range(len(proof.claims.rows))]
        return _reading_of(audit, proof, radius), Outcome(proof.variables, proof, cuts)

    def _cut(self, checked: Proof, i: int) -> Cut:
        """The proven row has to be the polytope's own, but for a factor."""
        polytope, fact = self._polytope, checked.claims.rows[i]
        claim, variables = checked.steps[fact].claim, checked.variables
        stated = {name: -a for name, a in zip([*polytope.names, None], [*polytope.A[i], -polytope.b[i]]) if a}
        proven = {variables[m[0]].name if m else None: c for m, c in claim.items() if len(m) < 2}
        factors = {proven[name] / exact(float(a)) for name, a in stated.items() if name in proven}
        floats = P.floats(claim)
        is_same = (
            len(claim) == len(proven) and proven.keys() == stated.keys() and len(factors) == 1 and min(factors) > 0
        )
        if not is_same or checked.steps[fact].equality or any(exact(floats[m]) != c for m, c in claim.items()):
            raise InputError(f"Inequality {i} of the polytope is not the one that its proof gives. Make it again.")
        return Cut(fact, floats, False, "support")


def _reading_of(audit: Audit, proof: Proof, radius: float | None) -> Reading:
    """Of what the proof has used."""
    reader, in_force = audit.reader, audit.in_force
    stated = (step.data for step in proof.steps.values() if step.rule == "given")
    used = list(dict.fromkeys(name for source, name, _ in stated if source == "constraint"))
    parts = [in_force.parts[name] if name in in_force.parts else Part(in_force.variables[name]) for name in used]
    parts += map(Part, reader.walker.named.values())
    snapshot = Snapshot.of(
        audit.model, reader.walker.data.values(), reader.components.values(), parts, reader.moving_sides
    )
    return Reading(Problem(proof.variables, radius=radius), reader.components, used, snapshot=snapshot)
