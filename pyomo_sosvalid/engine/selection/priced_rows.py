"""A column for each nonlinear term of the objective whose price may change, and the rows that tie it to the others."""

from __future__ import annotations

import math
from collections import ChainMap

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly
from ...core.budget import Budget
from ...core.outcome import Cut
from ...core.problem import Problem
from ...presolve.frame import Frame
from ...presolve.scope import in_known_variables
from ...proof.bounds import Bounds
from ...proof.ledger import Ledger
from ...relaxation.cuts import prove_rows
from ...relaxation.envelopes import Envelopes
from ...relaxation.lifted import MANY_MONOMIALS
from ...relaxation.rows import CONSTRAINT, ENVELOPE, Role, Row, fact_row


def priced_rows(problem: Problem, frame: Frame, cuts: list[Cut]) -> tuple[dict[int, FloatPoly], list[Cut]]:
    """The stand-in of each term, by its place. A price may change its sign, so each product gets both its envelopes."""
    ledger, stand_ins, rows = frame.ledger, {}, list[Row]()
    for place, term in problem.priced.items():
        t = ledger.variables.define(term)
        stand_ins[place] = P.floats(frame.image(P.variable(t)))
        if t not in frame.scaled_of and len(term) <= MANY_MONOMIALS:
            (definition,) = ledger.define(t)
            fact = frame.restate(in_known_variables(ledger, definition, ChainMap(frame.scaled_of, {t: t})))
            rows += filter(None, [fact_row(ledger, frame.bounds, fact, Role.TERMWISE, CONSTRAINT)])
    covered = {(m, c > 0) for cut in cuts if cut.kind == ENVELOPE for m, c in cut.coefficients.items()}
    products = {m for row in rows for m in row.coefficients if len(m) > 1 and frame.original.keys() >= set(m)}
    missing = sorted(m for m in products if not covered >= {(m, False), (m, True)})
    return stand_ins, proven(ledger, frame.bounds, [*rows, *Envelopes(frame).rows(missing, Role.TERMWISE)])


def proven(ledger: Ledger, bounds: Bounds, rows: list[Row]) -> list[Cut]:
    """Whatever time is left: without them a change of a price would leave the LP unbounded."""
    return prove_rows(ledger, bounds, rows, Budget(math.inf, math.inf))
