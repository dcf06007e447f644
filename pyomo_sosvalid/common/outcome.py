"""Proven rows as plain data: what the engine hands back to the Pyomo boundary."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from ..algebra.polynomial import FloatPoly, Monomial
from ..algebra.variables import Variables
from ..checker.proof import Claims, Proof


class ProofSource(Protocol):
    """A proof that may not have been gathered yet. Only `verify` and `save` need all its steps."""

    @property
    def claims(self) -> Claims: ...

    def extract(self) -> Proof: ...


class Cut(NamedTuple):
    """A proven row: `coefficients` is exactly the claim of `fact`."""

    fact: int
    coefficients: FloatPoly
    equality: bool
    kind: str

    @property
    def nonzeros(self) -> int:
        return len(self.coefficients) - (() in self.coefficients)


@dataclass
class Outcome:
    variables: Variables
    proof: ProofSource
    cuts: list[Cut] = field(default_factory=list)
    columns: dict[Monomial, tuple[float | None, float | None]] = field(default_factory=dict)  # added, with bounds
    linked: frozenset[int] = frozenset()  # the added variables whose definitions are among the cuts
    objective: FloatPoly | None = None  # the linear stand-in for a nonlinear objective, minimised
    bound: float | None = None  # proven, on the minimised objective
    point: dict[int, float] | None = None  # the best feasible point that the search came across
    state: Any = None  # what refinement goes on from; only the search looks inside
