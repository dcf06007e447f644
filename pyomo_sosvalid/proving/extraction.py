"""The part of a ledger that some conclusions rest on, gathered when someone first reads it."""

from __future__ import annotations

from typing import Any

from ..algebra import polynomial as P
from ..algebra.variables import TOTAL_KINDS, Variables
from ..checker.proof import Claims, Proof
from ..checker.steps import Step, ancestry
from .ledger import Ledger
from .packed_proof import variables_in_data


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


def _extract(ledger: Ledger, claims: Claims) -> Proof:
    """The steps behind the claims, the steps that show their functions to be defined, and their variables."""
    known = dict(ledger.steps) if ledger.packed_proofs else ledger.steps
    for packed in ledger.packed_proofs:
        known.update(packed.unpack())
    steps = ancestry(known, claims.facts)
    used = ledger.variables.closure(P.support(claims.columns).union(*map(_variables, steps.values())))
    partial = [v for v in used if ledger.variables[v].kind not in TOTAL_KINDS]
    origins = ancestry(known, (ledger.origins[v] for v in partial))
    used = ledger.variables.closure(used.union(*map(_variables, origins.values())))
    variables = Variables((v, ledger.variables[v]) for v in sorted(used))
    return Proof(variables, dict(sorted((steps | origins).items())), claims)


def _variables(step: Step) -> set[int]:
    found = P.support(step.claim).union(*(P.support(term.basis) for term in step.terms))
    return found.union(step.data[: variables_in_data(step)])
