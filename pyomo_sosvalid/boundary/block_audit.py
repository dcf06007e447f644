"""An added block against its proof: every row, column bound, objective and definition is one that it concludes."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from ..algebra import polynomial as P
from ..algebra.interval import Interval
from ..algebra.polynomial import Poly
from ..algebra.rational import ONE
from ..algebra.variables import Variables
from ..checker.definitions import identities
from ..checker.rules import Rules
from ..errors import InputError, VerificationError
from .audit import AGAIN, Audit
from .components import Reader
from .constants import number
from .expressions import Unsupported
from .provenance import replaced_objective

_PARTS = ("cuts", "lifted", "objective", "definitions")


def is_within(bounds: tuple[float | None, float | None], proven: Interval) -> bool:
    """Whether written bounds leave room for all of a proven range."""
    (low, high), (least, most) = bounds, proven
    holds_below = low is None or (least is not None and number(low) <= least)
    return holds_below and (high is None or (most is not None and number(high) >= most))


class BlockAudit:
    def __init__(self, audit: Audit, block: Any) -> None:
        self._audit, self._proof, self._block = audit, audit.proof, block
        columns = self._proof.claims.columns
        if len(block.lifted) != len(columns):
            raise VerificationError(f"'{block.lifted.name}' does not have the certificate's columns. {AGAIN}")
        self._columns = list(zip(block.lifted.values(), columns))
        # The block is read as written, whatever is fixed now. A column of one variable is read as that variable.
        singles = {id(var): monomial[0] for var, monomial in self._columns if len(monomial) == 1}
        self._reader = Reader(Variables(audit.reader.variables.items()), False, singles)
        self._products = {self._reader.number(var): {m: ONE} for var, m in self._columns if len(m) != 1}

    def check(self) -> None:
        for component in self._block.component_objects(descend_into=False):
            if component.local_name not in _PARTS and component.ctype is not pyo.Set:
                raise VerificationError(f"'{component.name}' has no certificate. Move it out of '{self._block.name}'.")
        self._check_columns()
        self._check_rows()
        self._check_objective()
        self._check_definitions()

    def _check_columns(self) -> None:
        box = Rules(self._proof.variables, self._proof.steps).box(self._proof.claims.box)
        for var, monomial in self._columns:
            if var.fixed or not var.is_continuous() or not is_within(var.bounds, box.range(monomial)):
                raise VerificationError(f"'{var.name}' is restricted further than the proof allows. {AGAIN}")

    def _meaning(self, poly: Poly) -> Poly:
        return P.substitute(poly, self._products)

    def _sides(self, row: Any) -> dict[str, Poly]:
        try:
            return {side: self._meaning(poly) for side, poly in self._reader.sides(row).items()}
        except (Unsupported, InputError) as reason:
            raise VerificationError(f"'{row.name}' can no longer be read: {reason}") from None

    def _check_rows(self) -> None:
        facts = self._proof.claims.rows
        for i, row in self._block.cuts.items():
            step = self._proof.steps[facts[i]] if i < len(facts) else None
            if step is None or self._sides(row) != {"equal" if step.equality else "lower": step.claim}:
                raise VerificationError(f"Row '{row.name}' is not the row that its certificate proves. {AGAIN}")

    def _check_objective(self) -> None:
        stand_in, original = self._block.component("objective"), replaced_objective(self._block)
        if stand_in is None or not (stand_in.active and self._block.active):
            return
        if original is None:
            raise VerificationError(f"'{stand_in.name}' has no certificate. Move it out of '{self._block.name}'.")
        try:
            written = self._meaning(self._reader.objective(stand_in))
        except (Unsupported, InputError) as reason:
            raise VerificationError(f"'{stand_in.name}' can no longer be read: {reason}") from None
        if stand_in.sense != original.sense or self._audit.offset_from(written, self._audit.objective(original)) != 0:
            raise VerificationError(f"'{stand_in.name}' does not stand for '{original.name}' as it is now. {AGAIN}")

    def _check_definitions(self) -> None:
        """Read back, a definition is `0 == 0`, or the identity of a variable that is defined as a polynomial."""
        variables = self._proof.variables
        for row in getattr(self._block.component("definitions"), "values", list)():
            poly = self._sides(row).get("equal")
            if poly == {}:
                continue
            newest = max(P.support(poly or {}), default=-1)
            is_polynomial = newest in variables and variables[newest].kind == "polynomial"
            if not is_polynomial or identities(newest, variables) != [(poly, True)]:
                raise VerificationError(f"'{row.name}' is not the definition of its column. {AGAIN}")
