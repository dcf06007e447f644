"""A proven contradiction, told to the user."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from .errors import InfeasibleError
from .presolve.scope import Contradiction
from .proof.certificate import Certificate
from .proof.ledger import Ledger
from .proof.record import Claims
from .proof.steps import ancestry


@contextmanager
def reported(ledger: Ledger, fixed_are_constants: bool) -> Iterator[None]:
    """Turn a contradiction in the ledger into an `InfeasibleError` that names its premises."""
    try:
        yield
    except Contradiction as contradiction:
        givens = [step.data for step in ancestry(ledger.steps, [contradiction.fact]).values() if step.rule == "given"]
        labels = {"constraint": "'{}'", "bound": "the bounds of '{}'", "radius": "the radius"}
        names = list(
            {labels[source].format(name): None for kind in labels for source, name, _ in givens if source == kind}
        )
        listing = ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
        certificate = Certificate(ledger, Claims((contradiction.fact,), fixed_are_constants=fixed_are_constants))
        message = (
            f"The model is proven infeasible: no point satisfies {listing or 'its functions'}. Loosen one of them."
        )
        raise InfeasibleError(message, certificate) from None
