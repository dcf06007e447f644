"""A complete proof as plain data."""

from __future__ import annotations

from typing import NamedTuple

from ..algebra.polynomial import Monomial
from ..algebra.variables import Variables
from .steps import Step

NEWEST_VERSION = 2


class Claims(NamedTuple):
    """What a proof is for. Rows and columns are in the order of the block that was written from it."""

    rows: tuple[int, ...]
    columns: tuple[Monomial, ...] = ()
    box: tuple[int, ...] = ()  # the bounds of variables from which the columns' bounds follow
    bound: int | None = None  # the fact that bounds the objective
    fixed_are_constants: bool = False

    @property
    def facts(self) -> list[int]:
        return [*self.rows, *self.box, *([] if self.bound is None else [self.bound])]


class Proof(NamedTuple):
    variables: Variables
    steps: dict[int, Step]
    claims: Claims
    version: int = NEWEST_VERSION  # of the file format

    def extract(self) -> Proof:
        """A proof is its own source; see `common.outcome.ProofSource`."""
        return self
