"""A proven contradiction, told to the user."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..checker.proof import Claims
from ..checker.steps import ancestry
from ..common.outcome import ProofSource
from ..common.text import listing
from ..errors import InfeasibleError
from ..proving.extraction import LedgerProof
from ..proving.ledger import Ledger
from .scope import Contradiction

_LABELS = {"constraint": "'{}'", "bound": "the bounds of '{}'", "radius": "the radius"}
_MOST_NAMED = 8


@contextmanager
def reported(ledger: Ledger, fixed_are_constants: bool, certificate_of: Callable[[ProofSource], Any]) -> Iterator[None]:
    """Turn a contradiction in the ledger into an `InfeasibleError` that names its premises."""
    try:
        yield
    except Contradiction as contradiction:
        proof = LedgerProof(ledger, Claims((contradiction.fact,), fixed_are_constants=fixed_are_constants))
        givens = [
            step.data for step in ancestry(proof.extract().steps, [contradiction.fact]).values() if step.rule == "given"
        ]
        names = list(
            {
                label.format(name): None
                for kind, label in _LABELS.items()
                for source, name, _ in givens
                if source == kind
            }
        )
        premises = listing(names, _MOST_NAMED, quoted=False) or "its functions"
        message = f"The model is proven infeasible: no point satisfies {premises}. Loosen one of them."
        raise InfeasibleError(message, certificate_of(proof)) from None
