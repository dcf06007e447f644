"""Proven rows as plain data: what the engine hands back to the Pyomo boundary."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

from ..algebra.polynomial import FloatPoly, Monomial
from ..algebra.variables import Variables
from ..checker.proof import Claims, Proof


class Consumer(Enum):
    """What the rows are for. `engine/selection/policies.py` has the rows that each gets."""

    ANY_SOLVER = auto()  # they are in the model's own variables, beside its constraints
    LP_SOLVER = auto()  # they replace the nonlinear constraints
    GLOBAL_SOLVER = auto()  # they stand beside the nonlinear constraints, and may have variables of their own
    MILP_ROUNDS = auto()  # as for an LP solver, but the search is resumed between its solves


class ProofSource(Protocol):
    """A proof that may not have been gathered yet. Only `verify` and `save` need all its steps."""

    @property
    def claims(self) -> Claims: ...

    def extract(self) -> Proof: ...


# Two kinds of cut that `pyomo_io` treats apart.
OBJECTIVE_BOUND = "objective bound"
SET_BOUND = "bound for a disjunct"  # it is set on the variable too


class Cut(NamedTuple):
    """A proven row: `coefficients` is exactly the claim of `fact`."""

    fact: int
    coefficients: FloatPoly
    equality: bool
    kind: str
    partitioned: int | None = None  # the variable whose partition it describes, until a finer one does
    condition: Monomial = ()  # for a row inside a Disjunct, whose claim is the coefficients times these indicators
    big_m: tuple[float, float] | None = None  # for such a row, the range of its slack at all feasible points

    @property
    def nonzeros(self) -> int:
        return len(self.coefficients) - (() in self.coefficients)


Columns = dict[Monomial, tuple[float | None, float | None]]  # added ones, with their bounds


class Addition(NamedTuple):
    """More rows and columns for a block, and the proof of all that it then has."""

    cuts: list[Cut]
    columns: Columns
    variables: Variables
    proof: ProofSource


@dataclass
class Outcome:
    variables: Variables
    proof: ProofSource
    cuts: list[Cut] = field(default_factory=list)
    columns: Columns = field(default_factory=dict)
    is_lifted: bool = False  # if not, the only column is that of a nonlinear objective
    linked: frozenset[int] = frozenset()  # the added variables whose definitions are among the cuts
    objective: FloatPoly | None = None  # the linear stand-in for a nonlinear objective, minimised
    priced: dict[int, FloatPoly] = field(default_factory=dict)  # and those for the problem's priced terms
    is_exact: bool = False  # whether each column is to get its definition, from other columns
    bound: float | None = None  # proven, on the minimised objective
    bound_at_fixed_values: float | None = None  # in floats, with the fixed variables at their values
    empty: list[Monomial] = field(default_factory=list)  # the indicators above each Disjunct that cannot be selected
    slack: float | None = None  # the estimated share of the rows' width that lies outside the set
    point: dict[int, float] | None = None  # the best feasible point that the search came across
    state: Any = None  # what refinement goes on from; only the search looks inside
