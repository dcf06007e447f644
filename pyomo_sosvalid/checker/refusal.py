"""The ways in which the checker says no. The public functions turn them into the package's own exceptions."""

from __future__ import annotations


class BadFile(Exception):
    """The bytes are not a certificate in normal form. The message completes a sentence about the file."""


class BadProof(Exception):
    """The proof does not hold. `step` is the first step that fails, if it is a step's fault."""

    def __init__(self, message: str, step: int | None = None) -> None:
        super().__init__(message)
        self.step = step


class BadPoint(Exception):
    """No feasible point is proven. The message completes "The point ..."."""
