"""The best so many rows of an outcome, by their multipliers in the LP."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...algebra import polynomial as P
from ...backends.linear.incremental import LinearProgram
from ...core.budget import Budget
from ...core.numerics import LARGEST_BOX, WIDE
from ...core.outcome import OBJECTIVE_BOUND, SET_BOUND, Cut, Outcome
from ...core.problem import Problem
from ...errors import InputError
from ...proof.extraction import LedgerProof
from .written import as_written, seeded_cost

_DIRECTIONS = 16  # by which rows are judged where there is no objective
_DROPPED_AT_ONCE = 0.1  # the share of the rows with a multiplier that go before the LP is solved again
_FIRST_KINDS = ("link", "constraint")  # of the rows without a multiplier; the others are of no use without them


class Limited(NamedTuple):
    outcome: Outcome
    value: float  # of the LP without the objective's row


def with_rows(outcome: Outcome, cuts: Sequence[Cut]) -> Outcome:
    """Some of its cuts, and the columns that those and the objective use."""
    if len(cuts) == len(outcome.cuts):
        return outcome
    assert isinstance(outcome.proof, LedgerProof)
    used = set().union(*(cut.coefficients for cut in cuts), outcome.objective or {}, *outcome.priced.values())
    needed = outcome.variables.closure(P.support(used))
    columns = {
        m: ends
        for m, ends in outcome.columns.items()
        if m in used or (outcome.is_exact and len(m) == 1 and m[0] in needed)
    }
    claims = outcome.proof.claims._replace(rows=tuple(cut.fact for cut in cuts), columns=tuple(columns))
    return replace(outcome, cuts=list(cuts), columns=columns, proof=outcome.proof.claiming(claims))


def best_rows(problem: Problem, outcome: Outcome, most: int, budget: Budget) -> Limited:
    """The rows that carry the LP's value, and then those with the least slack. Rows in Disjuncts come last."""
    kept = [cut for cut in outcome.cuts if cut.kind == SET_BOUND]
    if len(kept) > most:
        raise InputError(f"The Disjuncts' rows need {len(kept)} bounds. Raise max_rows, or bound their variables.")
    kept += [cut for cut in outcome.cuts if cut.kind == OBJECTIVE_BOUND][: most - len(kept)]
    plain = [cut for cut in outcome.cuts if cut.kind not in (SET_BOUND, OBJECTIVE_BOUND) and not cut.condition]
    ranked, value = _ranked(problem, replace(outcome, cuts=plain), most - len(kept), budget)
    in_disjuncts = [cut for cut in outcome.cuts if cut.condition]
    chosen = {id(cut) for cut in [*kept, *ranked, *in_disjuncts][:most]}
    return Limited(with_rows(outcome, [cut for cut in outcome.cuts if id(cut) in chosen]), value)


def _ranked(problem: Problem, outcome: Outcome, most: int, budget: Budget) -> tuple[list[Cut], float]:
    """While too many rows have a multiplier, those with the least are dropped, and the others take over."""
    program, count = as_written(problem, outcome), len(outcome.cuts)
    first, lp = len(program.sides) - count, LinearProgram()
    lp.add_columns(np.clip(program.box, -LARGEST_BOX, LARGEST_BOX))
    lp.add_rows(program.matrix, *program.sides.T.copy())
    random, rows = np.random.default_rng(0), program.matrix[first:]
    costs = (
        [program.cost]
        if program.cost.any()
        else [seeded_cost(program, len(problem.bounds), random) for _ in range(_DIRECTIONS)]
    )
    lengths = abs(rows) @ np.clip(program.box[:, 1] - program.box[:, 0], 1.0, WIDE)
    weights, slacks, value = np.zeros(count), np.zeros(count), -math.inf
    while True:
        solutions = [lp.solve(cost, budget) for cost in costs]
        if not all(solution.is_optimal for solution in solutions):
            break
        weights = lengths * np.sum([np.abs(solution.duals[first:]) for solution in solutions], axis=0)
        slacks = np.min([rows @ solution.point - program.sides[first:, 0] for solution in solutions], axis=0) / lengths
        carrying = np.flatnonzero(weights)
        if len(carrying) <= most:
            value = sum(solution.value for solution in solutions)
            break
        dropped = min(math.ceil(_DROPPED_AT_ONCE * len(carrying)), len(carrying) - most)
        for i in carrying[np.argsort(weights[carrying], kind="stable")[:dropped]].tolist():
            lp.set_sides(first + i, -np.inf)
    order = sorted(range(count), key=lambda i: (-weights[i], outcome.cuts[i].kind not in _FIRST_KINDS, abs(slacks[i])))
    return [outcome.cuts[i] for i in order], value
