"""A complete proof as plain data."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from flint import fmpq

from ..algebra.polynomial import Monomial
from ..algebra.variables import Variables
from .steps import Step

Premise = tuple[str, str, str]  # the name of something that the model states: its source, its component and its side


def is_equation(side: str) -> bool:
    """Whether the polynomial of this side of a component is 0, and not just nonnegative."""
    return side.startswith("equal")


class Block(NamedTuple):
    """A square system: these conditions are all 0 somewhere within the radii of these variables' values."""

    equations: tuple[Premise, ...]
    radii: dict[str, fmpq]


class Witness(NamedTuple):
    """The proof that a feasible point exists. A variable that is in no block has exactly its value."""

    values: dict[str, fmpq]  # by the variables' names
    choices: dict[str, int]  # for each complementarity and special ordered set, the alternative that holds
    blocks: tuple[Block, ...]
    combinations: dict[Premise, dict[Premise, fmpq]]  # conditions that are weighted sums of the blocks' equations
    attained: fmpq  # the minimised objective is at most this


class Claims(NamedTuple):
    """What a proof is for. Rows and columns are in the order of the block that was written from it."""

    rows: tuple[int, ...]
    columns: tuple[Monomial, ...] = ()
    box: tuple[int, ...] = ()  # the bounds of variables from which the columns' bounds follow
    bound: int | None = None  # the fact that bounds the objective
    fixed_are_constants: bool = False
    least: fmpq | None = None  # what that fact has to prove of the minimised objective
    witness: Witness | None = None
    parameters: tuple[tuple[str, fmpq, fmpq], ...] = ()  # the Params that are read as variables, with their ranges

    @property
    def facts(self) -> list[int]:
        return [*self.rows, *self.box, *([] if self.bound is None else [self.bound])]

    @property
    def is_about_the_optimum(self) -> bool:
        return self.least is not None or self.witness is not None


class Entry(NamedTuple):
    """A step, and the steps that no later one cites."""

    number: int
    step: Step
    forgotten: tuple[int, ...] = ()


class Stream(NamedTuple):
    """A proof's steps, to be read once. `allowance` is the work that checking them may take.

    The `lemmas` have to be read first.
    """

    entries: Iterable[Entry]
    length: int
    allowance: float
    lemmas: Iterable[Proof] = ()


class Proof(NamedTuple):
    variables: Variables
    steps: Mapping[int, Step]
    claims: Claims
    json_version: int = 2  # the format in which it is written as plain JSON
    lemmas: tuple[Proof, ...] = ()  # see `lemmas.py`

    @property
    def needs_format_4(self) -> bool:
        return bool(self.lemmas or self.claims.parameters)

    def extract(self) -> Proof:
        """A proof is its own source; see `core.outcome.ProofSource`."""
        return self
