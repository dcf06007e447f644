"""The public face of a proof."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from .checker import file_format
from .checker.proof import Proof
from .checker.refusal import BadFile
from .common import limits
from .common.files import replacing
from .common.outcome import ProofSource
from .errors import CertificateFileError, InputError


class Certificate:
    """An exact proof of one or more linear rows. `verify(model, certificate)` checks it against a model."""

    def __init__(self, source: ProofSource) -> None:
        self._source = source

    @property
    def _proof(self) -> Proof:
        return self._source.extract()

    def __len__(self) -> int:
        """The number of rows that it proves."""
        return len(self._source.claims.rows)

    def __repr__(self) -> str:
        return f"<Certificate of {len(self)} {'row' if len(self) == 1 else 'rows'}>"

    def __bool__(self) -> bool:
        return True

    def __deepcopy__(self, memo: dict[int, Any]) -> Certificate:
        return self  # it never changes, so the clones of a model share it

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON. An existing file is replaced only once the new one is complete."""
        text = file_format.dumps(self._proof)
        _check_size(len(text), path)
        with replacing(Path(path)) as draft:
            draft.write_text(text, encoding="ascii")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Certificate:
        """Read a saved certificate. Loading checks its form, and `verify` its content."""
        try:
            _check_size(Path(path).stat().st_size, path)
            return cls(file_format.loads(Path(path).read_bytes()))
        except OSError as error:
            raise CertificateFileError(f"Cannot read '{path}': {error.strerror}. Check the path.") from None
        except BadFile as reason:
            raise CertificateFileError(f"'{path}' {reason}") from None

    def to_sympy(self, row: int = 0) -> Any:
        """A row's proof as a SymPy equation.

        The left side is the row's slack. The right side is a sum of squares times known facts, plus a
        remainder that is nonnegative within the variables' bounds. Both sides expand to the same polynomial.
        """
        from .proving.identity import identity

        if not 0 <= row < len(self):
            raise InputError(f"The certificate has {len(self)} rows, so there is no row {row}. Count from 0.")
        return identity(self._proof, self._proof.claims.rows[row])


def _check_size(size: int, path: str | os.PathLike[str]) -> None:
    if size > limits.MAX_CERTIFICATE_BYTES:
        raise CertificateFileError(
            f"'{path}' takes {size:,} bytes, past the limit of {limits.MAX_CERTIFICATE_BYTES:,}. "
            "Use a lower degree, or transform the model in parts with targets."
        )
