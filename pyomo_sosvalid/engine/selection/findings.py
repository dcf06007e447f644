"""What a search has found, and its packing into the plain `Outcome` that `pyomo_io` writes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...algebra import polynomial as P
from ...algebra.interval import Box
from ...algebra.polynomial import FloatPoly, Monomial
from ...algebra.rational import round_down, round_up
from ...checker.proof import Claims
from ...core import limits
from ...core.outcome import OBJECTIVE_BOUND, SET_BOUND, Consumer, Cut, Outcome
from ...core.problem import Problem
from ...presolve.frame import Frame
from ...presolve.sublevel import Sublevel
from ...proof.bounds import Bounds
from ...proof.extraction import LedgerProof
from ...proof.ledger import Ledger
from ...proof.minimum import Bound
from ...relaxation.blocks import GramBlock
from ...relaxation.cuts import derived_bounds, distinct, fact_cut, linked_variables, links
from ..settings import Settings
from .disjunct_rows import disjunct_cuts, empty_conditions, with_big_ms
from .priced_rows import priced_rows


class RefinementState(NamedTuple):
    """What `refine` goes on from."""

    problem: Problem
    frame: Frame
    blocks: Sequence[GramBlock]
    sublevel: Sublevel | None


@dataclass
class Findings:
    frame: Frame
    cuts: list[Cut] = field(default_factory=list)
    bound: Bound | None = None
    point: dict[int, float] | None = None
    blocks: Sequence[GramBlock] = ()
    sublevel: Sublevel | None = None
    value: float = -math.inf  # of the LP, in floats, with the fixed variables at their values
    are_distinct: bool = False  # whether no two cuts have the same coefficients
    free_columns: set[Monomial] = field(default_factory=set)  # those that are written without their bounds


def plain_outcome(ledger: Ledger, cuts: list[Cut], fixed_are_constants: bool, bound: Bound | None = None) -> Outcome:
    """Rows in the model's own variables, and no columns."""
    value, fact = (None, None) if bound is None else bound
    claims = Claims(tuple(cut.fact for cut in cuts), bound=fact, fixed_are_constants=fixed_are_constants)
    return Outcome(ledger.variables, LedgerProof(ledger, claims), cuts, bound=value)


def outcome_of(findings: Findings, problem: Problem, settings: Settings, is_lifted: bool) -> Outcome:
    """`is_lifted` says whether the cuts are in scaled monomials, or in the model's own variables."""
    frame, ledger, bound = findings.frame, findings.frame.ledger, findings.bound
    in_disjuncts = list(disjunct_cuts(frame, problem, findings.cuts, is_lifted))
    ranges = _bounds_of_rows(in_disjuncts, frame.bounds if is_lifted else frame.scope.bounds, frame.scope.bounds)
    in_disjuncts = list(with_big_ms(ledger, in_disjuncts, ledger.box(ranges)))
    is_exact = settings.consumer is Consumer.GLOBAL_SOLVER
    priced: dict[int, FloatPoly] = {}
    if is_lifted and problem.priced and not is_exact:
        priced, rows = priced_rows(problem, frame, findings.cuts)
        findings = replace(findings, cuts=findings.cuts + rows, are_distinct=False)
    if is_lifted:
        layout = _lifted_layout(findings, in_disjuncts, is_exact, priced.values())
    else:
        layout = _own_layout(findings, bounds_the_objective=not is_exact)
    cuts = [*layout.cuts, *findings.cuts]
    cuts = (cuts if findings.are_distinct else distinct(cuts)) + in_disjuncts
    added = [m for m in layout.monomials if len(m) > 1 or (m and not ledger.variables.is_own(m[0]))]
    columns = {monomial: column_bounds(layout.bounds.box, monomial) for monomial in sorted(added, key=_by_degree)}
    if is_lifted:
        columns |= dict.fromkeys(findings.free_columns & columns.keys(), (None, None))
    claims = Claims(
        rows=tuple(cut.fact for cut in cuts),
        columns=tuple(columns),
        box=tuple(dict.fromkeys(ranges + layout.bounds.cite(P.support(columns)))),
        bound=None if bound is None else bound.fact,
        fixed_are_constants=settings.fixed_are_constants,
    )
    state = RefinementState(problem, frame, findings.blocks, findings.sublevel)
    return Outcome(
        variables=ledger.variables,
        proof=LedgerProof(ledger, claims),
        cuts=cuts,
        columns=columns,
        is_lifted=is_lifted,
        linked=linked_variables(frame),
        objective=None if problem.objective_is_linear else layout.objective,
        priced=priced,
        is_exact=is_exact,
        bound=None if bound is None else bound.value,
        bound_at_fixed_values=findings.value,
        empty=empty_conditions(frame.scope, problem),
        point=findings.point,
        state=state if settings.may_lift else None,
    )


def _bounds_of_rows(cuts: list[Cut], of_columns: Bounds, others: Bounds) -> tuple[int, ...]:
    """The facts that bound the variables of the rows in Disjuncts, from which their big-Ms follow."""
    variables = P.support(monomial for cut in cuts if cut.condition for monomial in cut.coefficients)
    return of_columns.cite(variables) + others.cite(variables - of_columns.exact.keys())


class _Layout(NamedTuple):
    """The coordinates that the rows are in, and the links and bounds that go with them."""

    bounds: Bounds
    objective: FloatPoly
    monomials: set[Monomial]
    cuts: list[Cut]


def _lifted_layout(findings: Findings, in_disjuncts: list[Cut], is_exact: bool, priced: Iterable[FloatPoly]) -> _Layout:
    frame = findings.frame
    objective = P.floats(frame.image(frame.scope.objective or {}))
    monomials = set().union(*(cut.coefficients for cut in findings.cuts + in_disjuncts if cut.kind != SET_BOUND))
    monomials.update(() if frame.scope.epigraph_variable is None else objective, *priced)
    variables = P.support(monomials)
    if is_exact:  # each definition is in terms of other columns
        variables = frame.ledger.variables.closure(variables)
        monomials.update((v,) for v in variables)
    monomials.update((z,) for z in variables & linked_variables(frame))
    return _Layout(frame.bounds, objective, monomials, [*links(frame, variables), *derived_bounds(frame, variables)])


def _own_layout(findings: Findings, bounds_the_objective: bool) -> _Layout:
    """The model's own variables, and that of an epigraph."""
    scope, cuts = findings.frame.scope, list(derived_bounds(findings.frame, set()))
    if scope.epigraph_variable is None:
        return _Layout(scope.bounds, {}, set(), cuts)
    if findings.bound is not None and bounds_the_objective:
        cuts += filter(None, [fact_cut(scope.ledger, scope.bounds, findings.bound.fact, OBJECTIVE_BOUND)])
    return _Layout(scope.bounds, {(scope.epigraph_variable,): 1.0}, {(scope.epigraph_variable,)}, cuts)


def forget_unused_steps(ledger: Ledger, outcome: Outcome) -> None:
    """Keep the steps that the outcome rests on, and those that `refine` may cite."""
    ledger.prune([*outcome.proof.claims.facts, *([] if outcome.state is None else _facts_of(outcome.state))])


def _by_degree(monomial: Monomial) -> tuple[int, Monomial]:
    return len(monomial), monomial


def column_bounds(box: Box, monomial: Monomial) -> tuple[float | None, float | None]:
    exact_low, exact_high = box.range(monomial)
    low = -math.inf if exact_low is None else round_down(exact_low)
    high = math.inf if exact_high is None else round_up(exact_high)
    return (low if abs(low) < limits.INFINITE_BOUND else None, high if abs(high) < limits.INFINITE_BOUND else None)


def _facts_of(state: RefinementState) -> list[int]:
    """The facts that later refinement may cite."""
    frame, scope = state.frame, state.frame.scope
    facts = [*scope.facts(), *frame.bounds.facts.values(), *(fact for block in state.blocks for fact in block.facts)]
    return facts + ([] if state.sublevel is None else state.sublevel.scope.facts())
