"""The public face of a proof."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import storage
from .ledger import Ledger
from .record import Claims, Proof, extract


class Certificate:
    """An exact proof of one or more linear rows. `verify(model, certificate)` checks it against a model."""

    def __init__(self, source: Ledger | Proof, claims: Claims) -> None:
        self._source, self._claims = source, claims

    @property
    def _proof(self) -> Proof:
        if isinstance(self._source, Ledger):
            self._source = extract(self._source, self._claims)
        return self._source

    def __len__(self) -> int:
        """The number of rows that it proves."""
        return len(self._claims.rows)

    def __repr__(self) -> str:
        return f"<Certificate of {len(self)} row{'s' * (len(self) != 1)}>"

    def __bool__(self) -> bool:
        return True

    def __deepcopy__(self, memo: dict[int, Any]) -> Certificate:
        return self  # it never changes, so the clones of a model share it

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON. An existing file is replaced only once the new one is complete."""
        storage.save(self._proof, Path(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Certificate:
        """Read a saved certificate. Loading checks its form, and `verify` its content."""
        proof = storage.load(Path(path))
        return cls(proof, proof.claims)

    def to_sympy(self, row: int = 0) -> Any:
        """A row's proof as a SymPy equation.

        The left side is the row's slack. The right side is a sum of squares times known facts, plus a
        remainder that is nonnegative within the variables' bounds. Both sides expand to the same polynomial.
        """
        from .identity import identity

        if not 0 <= row < len(self):
            raise InputError(f"The certificate has {len(self)} rows, so there is no row {row}. Count from 0.")
        return identity(self._proof, self._claims.rows[row])
