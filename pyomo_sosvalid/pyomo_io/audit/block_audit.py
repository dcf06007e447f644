"""An added block against its proof: every row, column bound, objective and definition is one that it concludes."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pyomo.environ as pyo

from ...algebra import polynomial as P
from ...algebra.interval import Box, Interval
from ...algebra.polynomial import Monomial, Poly
from ...algebra.rational import ONE
from ...algebra.variables import Variables
from ...checker.definitions import as_bound, identities
from ...checker.rules import Rules
from ...errors import InputError, VerificationError
from ..read.components import Reader
from ..read.constants import number
from ..read.inventory import disjuncts_around
from ..read.logic import in_disjuncts
from ..read.nodes import Unsupported
from ..write.provenance import provenance_of, replaced_objective
from .model_audit import AGAIN, Audit

_PARTS = ("cuts", "lifted", "objective", "definitions", "nominal")


def is_step(monomial: Monomial, variables: Variables) -> bool:
    """Whether a column stands for a step, which is 0 or 1 at every point."""
    return len(monomial) == 1 and variables[monomial[0]].kind == "step"


def is_within(bounds: tuple[float | None, float | None], proven: Interval) -> bool:
    """Whether written bounds leave room for all of a proven range."""
    (low, high), (least, most) = bounds, proven
    holds_below = low is None or (least is not None and number(low) <= least)
    return holds_below and (high is None or (most is not None and number(high) >= most))


def _check_parts(block: Any, names: Sequence[str]) -> None:
    for component in block.component_objects(descend_into=False):
        if component.local_name not in names and component.ctype is not pyo.Set:
            raise VerificationError(f"'{component.name}' has no certificate. Move it out of '{block.name}'.")


class BlockAudit:
    def __init__(self, audit: Audit, block: Any) -> None:
        self._audit, self._proof, self._block = audit, audit.proof, block
        columns = self._proof.claims.columns
        if len(block.lifted) != len(columns):
            raise VerificationError(f"'{block.lifted.name}' does not have the certificate's columns. {AGAIN}")
        self._columns = list(zip(block.lifted.values(), columns))
        # The block is read as written, whatever is fixed now. A column of one variable is read as that variable.
        self._singles = {id(var): monomial[0] for var, monomial in self._columns if len(monomial) == 1}
        self._reader = self._new_reader(fixed_are_constants=False)
        self._products = {self._reader.number(var): {m: ONE} for var, m in self._columns if len(m) != 1}
        self._parameters = {self._reader.number(item.param) for item in audit.reader.parameters.values()}

    def _new_reader(self, fixed_are_constants: bool) -> Reader:
        known = self._audit.reader
        return Reader(known.variables, fixed_are_constants, self._singles, known.names, known.parameters)

    def check(self) -> None:
        _check_parts(self._block, _PARTS)
        self._check_columns()
        self.check_rows()
        self._check_set_bounds()
        self._check_objective()
        self._check_definitions()

    def check_rows(self) -> None:
        self._check_rows(self._block, ())
        for inner in provenance_of(self._block).in_disjuncts:
            _check_parts(inner, ["cuts", "BigM"])
            if (disjuncts := disjuncts_around(inner, self._audit.model)) is not None:
                self._check_rows(inner, disjuncts)
                self._check_big_ms(inner)

    @cached_property
    def _box(self) -> Box:
        return Rules(self._proof.variables, self._proof.steps).box(self._proof.claims.box)

    def _check_columns(self) -> None:
        for var, monomial in self._columns:
            may_be_binary = is_step(monomial, self._proof.variables) and var.is_integer()
            if (
                var.fixed
                or not (var.is_continuous() or may_be_binary)
                or not is_within(var.bounds, self._box.range(monomial))
            ):
                raise VerificationError(f"'{var.name}' is restricted further than the proof allows. {AGAIN}")

    def _meaning(self, poly: Poly) -> Poly:
        return P.substitute(poly, self._products)

    def _sides(self, row: Any, reader: Reader) -> dict[str, Poly]:
        try:
            return {side: self._meaning(poly) for side, poly in reader.sides(row).items()}
        except (Unsupported, InputError) as reason:
            raise VerificationError(f"'{row.name}' can no longer be read: {reason}") from None

    def _check_rows(self, block: Any, disjuncts: tuple[Any, ...]) -> None:
        """A row in a Disjunct is proven times the indicators."""
        facts, binaries = self._proof.claims.rows, self._proof.variables.binaries
        for i, row in block.cuts.items():
            step = self._proof.steps[facts[i]] if i < len(facts) else None
            sides = self._sides(row, self._reader)
            if disjuncts:
                sides = in_disjuncts(self._audit.reader, sides, disjuncts)[0]
                sides = {side: P.reduce_binaries(poly, binaries) for side, poly in sides.items()}
            if step is None or sides != {"equal" if step.equality else "lower": step.claim}:
                raise VerificationError(f"Row '{row.name}' is not the row that its certificate proves. {AGAIN}")

    def _check_big_ms(self, inner: Any) -> None:
        """Where its Disjunct is not selected, a row stays within its M."""
        for row, ends in getattr(inner.component("BigM"), "items", list)():
            (slack,) = self._sides(row, self._reader).values()
            if not is_within(ends, (self._box.lowest(slack), self._box.highest(slack))):
                raise VerificationError(f"The BigM of '{row.name}' is smaller than the proof allows. {AGAIN}")

    def _check_set_bounds(self) -> None:
        set_bounds = provenance_of(self._block).set_bounds
        claims = (self._proof.steps[fact].claim for fact in self._proof.claims.rows) if set_bounds else ()
        proven = [as_bound(claim) for claim in claims if P.degree(claim) == 1 == len(P.support(claim))]
        known = {(v, str(value), upper) for v, value, upper in proven}
        for var, upper, value, _ in set_bounds:
            if (self._reader.number(var), str(number(value)), upper) not in known:
                raise VerificationError(f"The bound that was set on '{var.name}' has no certificate. {AGAIN}")

    def _check_objective(self) -> None:
        stand_in, original = self._block.component("objective"), replaced_objective(self._block)
        if stand_in is None or not (stand_in.active and self._block.active):
            return
        if original is None:
            raise VerificationError(f"'{stand_in.name}' has no certificate. Move it out of '{self._block.name}'.")
        try:
            written = self._meaning(self._new_reader(self._proof.claims.fixed_are_constants).objective(stand_in))
        except (Unsupported, InputError) as reason:
            raise VerificationError(f"'{stand_in.name}' can no longer be read: {reason}") from None
        if stand_in.sense != original.sense or self._audit.offset_from(written, self._audit.objective(original)) != 0:
            raise VerificationError(f"'{stand_in.name}' does not stand for '{original.name}' as it is now. {AGAIN}")

    def _check_definitions(self) -> None:
        """The objective's is the user's own expression, whose fixed variables the proof may take as constants."""
        readers = [self._reader]
        if self._proof.claims.fixed_are_constants:
            readers.append(self._new_reader(fixed_are_constants=True))
        for row in getattr(self._block.component("definitions"), "values", list)():
            if not any(self._is_definition(self._sides(row, reader)) for reader in readers):
                raise VerificationError(f"'{row.name}' is not the definition of its column. {AGAIN}")

    def _is_definition(self, sides: dict[str, Poly]) -> bool:
        """Read back, a definition is `0 == 0`, or the identity of a variable that is defined as a polynomial.

        An epigraph is one side of that.
        """
        variables = self._proof.variables
        poly = sides.get("equal", sides.get("upper") if len(sides) == 1 else None)
        newest = max(P.support(poly or {}), default=-1)
        is_polynomial = newest in variables and variables[newest].kind == "polynomial"
        return (poly is not None and not self._in_parameters(poly)) or (
            is_polynomial and identities(newest, variables) == [(poly, True)]
        )

    def _in_parameters(self, poly: Poly) -> Poly:
        """With the polynomials of parameters multiplied out."""
        variables, parameters = self._reader.variables, self._parameters

        def is_of_parameters(v: int) -> bool:
            return variables[v].kind == "polynomial" and parameters >= set(
                filter(variables.is_own, variables.closure([v]))
            )

        while parameters and (named := list(filter(is_of_parameters, P.support(poly)))):
            poly = P.substitute(poly, {v: variables[v].arguments[0] for v in named})
        return poly
