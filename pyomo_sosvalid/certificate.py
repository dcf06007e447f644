"""The public face of a proof."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from .algebra.variables import Variables
from .checker.proof import Claims, Proof, Stream
from .core.outcome import ProofSource
from .core.threads import without_collector
from .errors import InputError
from .pyomo_io.files import certificate_files
from .pyomo_io.files.step_order import for_a_stream


class Certificate:
    """An exact proof of linear rows, or of where the optimum lies. `verify(model, certificate)` checks it."""

    def __init__(self, source: ProofSource) -> None:
        self._source = source

    @classmethod
    def _of_nothing(cls) -> Certificate:
        return cls(Proof(Variables(), {}, Claims(())))

    @property
    def _proof(self) -> Proof:
        return self._source.extract()

    def _for_checking(self) -> tuple[Proof, Stream | None]:
        """The steps of a compressed file come as a stream, and so do those of a proof that has left memory."""
        if isinstance(self._source, certificate_files.StoredProof):
            return self._source.head, self._source.stream()
        proof = self._proof
        if isinstance(proof.steps, dict):
            return proof, None
        claims, stream = for_a_stream(proof)
        return proof._replace(steps={}, claims=claims), stream

    def __len__(self) -> int:
        """The number of rows that it proves."""
        return len(self._source.claims.rows)

    def __repr__(self) -> str:
        claims = self._source.claims
        if claims.is_about_the_optimum:
            parts = ["a bound"] * (claims.least is not None) + ["a feasible point"] * (claims.witness is not None)
            return f"<Certificate of {' and '.join(parts)}>"
        return f"<Certificate of {len(self)} {'row' if len(self) == 1 else 'rows'}>"

    def __bool__(self) -> bool:
        return True

    def __deepcopy__(self, memo: dict[int, Any]) -> Certificate:
        return self  # it never changes, so the clones of a model share it

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it compressed, or as JSON if it proves only rows and the name ends with `.json`.

        An existing file is replaced only once the new one is complete.
        """
        with without_collector():
            certificate_files.save(self._proof, Path(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Certificate:
        """Read a saved certificate. Loading checks that the file is whole, and `verify` checks its content."""
        return cls(certificate_files.load(Path(path)))

    def to_sympy(self, row: int = 0) -> Any:
        """A row's proof as a SymPy equation.

        The left side is the row's slack. The right side is a sum of squares times known facts, plus a
        remainder that is nonnegative within the variables' bounds. Both sides expand to the same polynomial.
        """
        from .proof.identity import identity

        if not 0 <= row < len(self):
            raise InputError(f"The certificate has {len(self)} rows, so there is no row {row}. Count from 0.")
        proof = self._proof
        return identity(proof, proof.claims.rows[row])
