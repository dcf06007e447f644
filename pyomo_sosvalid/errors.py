"""The exceptions that the package raises."""

from __future__ import annotations

from typing import Any


class SosValidError(Exception):
    """Base class of every error that this package raises on purpose."""


class InputError(SosValidError, ValueError):
    """A model or an option cannot be used as given."""


class SizeLimitError(InputError):
    """An `InputError`: the request is past one of the documented limits."""


class PointNotInSetError(InputError):
    """An `InputError`: the point for a tight inequality violates a constraint."""


class NoInequalityError(SosValidError):
    """No inequality of the requested kind was found and proven."""


class InfeasibleError(SosValidError):
    """The constraints have no common point, by more than a solver's tolerance.

    The message names the constraints and bounds in the proof, and `certificate` is the `Certificate` of it.
    """

    def __init__(self, message: str, certificate: Any = None) -> None:
        super().__init__(message)
        self.certificate = certificate


class VerificationError(SosValidError):
    """A certificate does not prove its claim about this model."""


class CertificateFileError(SosValidError):
    """A certificate file is damaged, foreign, too large or from a newer release."""
