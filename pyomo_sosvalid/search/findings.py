"""What a search has found, and its packing into the plain `Outcome` that the boundary writes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..algebra import polynomial as P
from ..algebra.interval import Box
from ..algebra.polynomial import Monomial
from ..algebra.rational import round_down, round_up
from ..checker.proof import Claims
from ..common import limits
from ..common.outcome import Cut, Outcome
from ..common.problem import Problem
from ..hierarchy.module import Block
from ..presolve.frame import Frame
from ..proving.extraction import LedgerProof
from ..proving.ledger import Ledger
from ..proving.minimum import Bound
from ..relaxation.cuts import derived_bounds, distinct, linked_twins, links
from .settings import Settings


class RefinementState(NamedTuple):
    """What `refine` goes on from."""

    frame: Frame
    blocks: Sequence[Block]


@dataclass
class Findings:
    frame: Frame
    cuts: list[Cut] = field(default_factory=list)
    bound: Bound | None = None
    point: dict[int, float] | None = None
    blocks: Sequence[Block] = ()
    are_distinct: bool = False  # whether no two cuts have the same coefficients


def plain_outcome(ledger: Ledger, cuts: list[Cut], fixed_are_constants: bool) -> Outcome:
    """Rows in the model's own variables, and nothing else."""
    claims = Claims(tuple(cut.fact for cut in cuts), fixed_are_constants=fixed_are_constants)
    return Outcome(ledger.variables, LedgerProof(ledger, claims), cuts)


def outcome_of(findings: Findings, problem: Problem, settings: Settings) -> Outcome:
    lifts_objective = settings.lifted and not problem.objective_is_linear
    frame, ledger, bound = findings.frame, findings.frame.ledger, findings.bound
    objective = P.floats(frame.image(frame.scope.objective or {})) if lifts_objective else None
    monomials = set(objective or ()).union(*(cut.coefficients for cut in findings.cuts)) if settings.lifted else set()
    variables = P.support(monomials)
    if settings.exact:  # each definition is in terms of other columns
        variables = ledger.variables.closure(variables)
        monomials.update((v,) for v in variables)
    cuts = [*links(frame, variables), *derived_bounds(frame, variables), *findings.cuts]
    if not findings.are_distinct:
        cuts = distinct(cuts)
    monomials.update((z,) for z in variables & linked_twins(frame))
    added = [m for m in monomials if len(m) > 1 or (m and not ledger.variables.is_own(m[0]))]
    columns = {monomial: _column_bounds(frame.bounds.box, monomial) for monomial in sorted(added, key=_by_degree)}
    claims = Claims(
        rows=tuple(cut.fact for cut in cuts),
        columns=tuple(columns),
        box=frame.bounds.cite(P.support(columns)),
        bound=None if bound is None else bound.fact,
        fixed_are_constants=settings.fixed_are_constants,
    )
    state = RefinementState(frame, findings.blocks) if settings.lifted else None
    return Outcome(
        ledger.variables,
        LedgerProof(ledger, claims),
        cuts,
        columns,
        linked_twins(frame),
        objective,
        None if bound is None else bound.value,
        findings.point,
        state,
    )


def forget_unused_steps(ledger: Ledger, outcome: Outcome) -> None:
    """Keep the steps that the outcome rests on, and those that `refine` may cite."""
    ledger.prune([*outcome.proof.claims.facts, *([] if outcome.state is None else _facts_of(outcome.state))])


def _by_degree(monomial: Monomial) -> tuple[int, Monomial]:
    return len(monomial), monomial


def _column_bounds(box: Box, monomial: Monomial) -> tuple[float | None, float | None]:
    exact_low, exact_high = box.range(monomial)
    low = -math.inf if exact_low is None else round_down(exact_low)
    high = math.inf if exact_high is None else round_up(exact_high)
    return (low if abs(low) < limits.INFINITE_BOUND else None, high if abs(high) < limits.INFINITE_BOUND else None)


def _facts_of(state: RefinementState) -> list[int]:
    """The facts that later refinement may cite."""
    frame, scope = state.frame, state.frame.scope
    facts = [*scope.constraints, *scope.bounds.facts.values(), *frame.bounds.facts.values()]
    return facts + [cone.fact for cone in scope.cones] + [fact for block in state.blocks for fact in block.facts]
