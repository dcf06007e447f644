"""A complete proof as plain data: the part of a ledger that some conclusions rest on."""

from __future__ import annotations

from typing import NamedTuple

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..problem import MODEL_KINDS, Variables
from .ledger import Ledger
from .steps import Step, ancestry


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


def extract(ledger: Ledger, claims: Claims) -> Proof:
    """The steps behind the claims, and the variables that those steps speak of."""
    known = dict(ledger.steps) if ledger.annexes else ledger.steps
    for annex in ledger.annexes:
        known.update(annex.unpack())
    steps = ancestry(known, claims.facts)
    used = ledger.variables.closure(P.support(claims.columns).union(*map(_variables, steps.values())))
    partial = [v for v in used if ledger.variables[v].kind not in (*MODEL_KINDS, "polynomial")]
    origins = ancestry(known, (ledger.origins[v] for v in partial))
    used = ledger.variables.closure(used.union(*map(_variables, origins.values())))
    variables = Variables((v, ledger.variables[v]) for v in sorted(used))
    return Proof(variables, dict(sorted((steps | origins).items())), claims)


def _variables(step: Step) -> set[int]:
    found = P.support(step.claim).union(*(P.support(term.basis) for term in step.terms))
    if step.rule == "rewrite":
        found.update(step.data)
    elif step.rule in ("define", "curve", "invert"):
        found.add(step.data[0])
    return found
