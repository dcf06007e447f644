"""The LP or MPS file that goes to the solver, against a proof and a model.

The file is a relaxation if each of its rows follows from a proven row or from a linear constraint of the
model, its bounds and integrality ask no more than those do, and its objective is not above the model's.
"""

from __future__ import annotations

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

from ...algebra import polynomial as P
from ...algebra.interval import Box, Interval
from ...algebra.polynomial import Monomial, Poly
from ...algebra.rational import ONE, ZERO, exact, nearest
from ...checker.proof import is_equation
from ...checker.rules import Rules
from ...core.files import read_text
from ...errors import InputError, VerificationError
from ..files.file_output import CONSTANT_COLUMN, file_box, file_names, lifted_names, rounding_error
from ..files.linear_files import LinearFile, Unreadable, read_lp, read_mps
from ..read.components import kind_of
from ..read.inventory import take_inventory, unconditional_constraints
from .block_audit import is_step, is_within
from .model_audit import Audit

_READERS = {".lp": read_lp, ".mps": read_mps}
_REMEDY = "Write it again, with the certificate, in one run of the command."


def check_relaxation(audit: Audit, path: Path) -> tuple[int, list[str]]:
    """The number of rows in the file, and what they assume beyond the proof. Raises `VerificationError`."""
    if path.suffix.lower() not in _READERS:
        raise InputError(f"Only .lp and .mps files can be checked, not '{path}'. Write the relaxation as one of those.")
    try:
        content = _READERS[path.suffix.lower()](read_text(path))
    except Unreadable as reason:
        raise VerificationError(f"'{path}' cannot be checked: {reason}. {_REMEDY}") from None
    file_audit = _FileAudit(audit, content, path)
    file_audit.check_rows()
    file_audit.check_objective()
    return len(content.rows), list(dict.fromkeys(file_audit.assumptions))


def _key(poly: Poly) -> frozenset[tuple[Monomial, float]]:
    return frozenset((monomial, nearest(c)) for monomial, c in poly.items() if monomial)


class _FileAudit:
    def __init__(self, audit: Audit, content: LinearFile, path: Path) -> None:
        self._audit, self._content, self._path = audit, content, path
        self.assumptions: list[str] = []
        self._box = Box({})
        self._meanings = self._columns()

    def _fail(self, what: str) -> VerificationError:
        return VerificationError(f"In '{self._path}', {what}. {_REMEDY}")

    def _columns(self) -> dict[str, Monomial]:
        """The monomial that each column stands for, once its bounds and integrality have passed."""
        audit, claims = self._audit, self._audit.proof.claims
        own = file_names(audit.model)
        added = dict(zip(lifted_names(own, len(claims.columns)), claims.columns))
        proven = Rules(audit.proof.variables, audit.proof.steps).box(claims.box)
        meanings: dict[str, Monomial] = {}
        for name, bounds in self._content.bounds.items():
            if name in own:
                meanings[name], allowed = (audit.reader.number(own[name]),), self._allowed(own[name])
                may_be_integer = kind_of(own[name]) != "continuous"
            elif name in added or name == CONSTANT_COLUMN:
                meanings[name] = added.get(name, ())
                may_be_integer = is_step(meanings[name], audit.proof.variables)
                allowed = proven.range(meanings[name])
            else:
                raise self._fail(f"'{name}' is neither a variable of the model nor a column of the certificate")
            low, high = bounds
            ends = None if low == -math.inf else low, None if high == math.inf else high
            if math.inf in (low, -high) or not is_within(ends, allowed):
                raise self._fail(f"the bounds of '{name}' are tighter than the model or the proof allows")
            if name in self._content.integers and not may_be_integer:
                raise self._fail(f"'{name}' is an integer, which it is not in the model")
        return meanings

    def _allowed(self, var: Any) -> Interval:
        if var.fixed:
            self.assumptions.append(f"fixed variable '{var.name}' = {var.value}")
        return file_box({0: var}).range((0,))

    def _poly(self, coefficients: dict[str, float], constant: float = 0.0) -> Poly:
        poly = P.constant(exact(constant))
        for name, coefficient in coefficients.items():
            P.add_to(poly, {self._meanings[name]: exact(coefficient)})
        return poly

    def _known_rows(self) -> dict[frozenset[Any], list[tuple[Poly, str]]]:
        """Each inequality that is proven or stated, under its coefficients as floats, and a stated one's name."""
        audit, known = self._audit, defaultdict(list)
        steps = (audit.proof.steps[fact] for fact in audit.proof.claims.rows)
        rows = [(step.claim, step.equality, "") for step in steps]
        for constraint in unconditional_constraints(take_inventory(audit.model)):
            try:
                sides = audit.sides(constraint)
            except VerificationError:
                continue  # what cannot be read vouches for no row
            rows += [(poly, is_equation(side), constraint.name) for side, poly in sides.items()]
        for poly, equality, name in rows:
            for signed in (poly, P.scale(poly, -ONE)) if equality else (poly,):
                known[_key(signed)].append((signed, name))
        return known

    def check_rows(self) -> None:
        known = self._known_rows()
        self._box = file_box(self._audit.reader.components)
        for row in self._content.rows:
            poly = self._poly(row.coefficients, -row.side) if math.isfinite(row.side) else None
            for sign in {"G": (ONE,), "L": (-ONE,), "E": (ONE, -ONE)}[row.relation]:
                signed = None if poly is None else P.scale(poly, sign)
                if signed is None or not any(self._follows(signed, *item) for item in [({}, ""), *known[_key(signed)]]):
                    raise self._fail(f"row '{row.name}' follows from no proven row and no constraint of the model")

    def _follows(self, written: Poly, known: Poly, name: str) -> bool:
        """Whether `written >= known` on the model's box. Only the model's own rows may have been rounded."""
        difference = P.subtract(written, known)
        if not name or _key(written) != _key(known):
            return not P.degree(difference) and difference.get((), ZERO) >= 0
        least, is_exact = rounding_error(difference, self._box)
        if least >= 0 and not is_exact:
            self.assumptions.append(f"the coefficients of unbounded variables in '{name}' are the nearest floats")
        return least >= 0

    def check_objective(self) -> None:
        objective, written = self._audit.current_objective(), self._poly(self._content.objective)
        if objective is None:
            if P.degree(written):
                raise self._fail("there is an objective, and the model has not exactly one")
            return
        written = P.scale(written, -ONE) if self._content.maximises else written
        wanted = self._audit.objective(objective)
        self._box = file_box(self._audit.reader.components)
        offset = self._audit.offset_from(written, wanted)
        if not (offset <= 0 if offset is not None else self._follows(wanted, written, objective.name)):
            raise self._fail(f"the objective does not stand for '{objective.name}'")
