"""A contradiction, told to the user only if it survives a solver's tolerance.

Proofs read each float as an exact rational, so a model that every solver accepts can be contradictory. The premises
of a contradiction are therefore moved outward by that tolerance, and the search runs again. What it then proves holds
for the model too: either infeasibility by a clear margin, or rows.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from ..algebra import polynomial as P
from ..algebra.rational import ONE
from ..checker.proof import Claims, Premise
from ..checker.steps import Step, Term, ancestry
from ..core.budget import Log
from ..core.outcome import ProofSource
from ..core.problem import Problem
from ..core.text import listing
from ..errors import InfeasibleError
from ..proof.extraction import LedgerProof
from ..proof.ledger import Ledger
from ..proof.minimum import Bound
from .facts import premises_with_tolerance
from .scope import Contradiction, Scope

Result = TypeVar("Result")
_LABELS = {"constraint": "'{}'", "bound": "the bounds of '{}'", "radius": "the radius"}
_MOST_NAMED = 8


def beyond_tolerance(
    search: Callable[[], Result],
    problem: Problem,
    ledger: Ledger,
    log: Log,
    certificate_of: Callable[[ProofSource], Any],
    refute: Callable[[Problem], object] | None = None,
) -> Result:
    """The result of a search that starts from `facts.state`, or an `InfeasibleError` that names its premises.

    `refute` is a search that is first run on the loosened premises alone, which are far fewer than the model's.
    """
    suspects: Problem | None = None
    while True:
        try:
            if refute is not None and suspects is not None:
                refute(suspects)
                ledger.forget_definitions()
            return search()
        except Contradiction as contradiction:
            claims = Claims((contradiction.fact,), fixed_are_constants=problem.fixed_are_constants)
            proof = LedgerProof(ledger, claims._replace(parameters=problem.ranges_of_parameters))
            steps = ancestry(proof.extract().steps, [contradiction.fact]).values()
            premises = [step.data for step in steps if step.rule == "given"]
        still_exact = premises_with_tolerance(problem) - problem.loosened
        if still_exact.isdisjoint(premises):
            message = f"The model is proven infeasible: no point satisfies {_names(premises)}. Loosen one of them."
            raise InfeasibleError(message, certificate_of(proof))
        # The first time, the rest of the model keeps its equations, which give the better rows.
        problem.loosened |= still_exact if problem.loosened else still_exact.intersection(premises)
        names = {name for source, name, _ in premises if source == "constraint"}
        suspects = replace(
            problem, relations=[item for item in problem.relations if item.name in names], is_whole=False
        )
        ledger.forget_definitions()
        log.note(
            f"Read exactly, no point satisfies {_names(premises)}. Within a solver's tolerance one may, so the rows "
            "allow for that tolerance."
        )


def refute_by_the_box(scope: Scope, bound: Bound | None) -> None:
    """Raises `Contradiction` if a proven bound lies above all the objective's values on the box."""
    if bound is None or not scope.objective:
        return
    claim = scope.ledger[bound.fact]
    if (highest := scope.bounds.box.highest(claim)) is not None and highest < 0:
        step = Step("sum", {(): highest}, box=scope.bounds.cite(P.support(claim)), terms=(Term(ONE, (bound.fact,)),))
        if (fact := scope.ledger.attempt(step)) is not None:
            raise Contradiction(fact)


def _names(premises: list[Premise]) -> str:
    names = (label.format(name) for kind, label in _LABELS.items() for source, name, _ in premises if source == kind)
    return listing(dict.fromkeys(names), _MOST_NAMED, quoted=False) or "its functions"
