"""The rows that a model of many parts gets. No search of the whole could add much to its parts' cuts."""

from __future__ import annotations

from collections.abc import Iterator

from ...algebra import polynomial as P
from ...algebra.rational import ONE
from ...checker.proof import Claims
from ...checker.steps import Term
from ...core.budget import Budget
from ...core.outcome import Columns, Cut, Outcome
from ...core.problem import Problem
from ...presolve.scope import Scope, in_known_variables
from ...proof.extraction import LedgerProof
from ...relaxation.cuts import prove_rows
from ...relaxation.rows import CONSTRAINT, PART, Role, fact_row, make_row
from ..selection.findings import Findings, column_bounds, outcome_of, plain_outcome
from ..selection.lifted_rows import rows_to_write
from ..selection.priced_rows import proven
from ..state import Search
from .copying import PartCuts
from .objective import equation, linear_in_terms


def cuts_alone(problem: Problem, scope: Scope, found: PartCuts) -> Outcome:
    """A nonlinear objective gets a column, and so does each of its terms."""
    ledger, epigraph_variable = scope.ledger, scope.epigraph_variable
    if epigraph_variable is None:
        return plain_outcome(ledger, found.cuts, problem.fixed_are_constants, found.bound)
    priced = {place: ledger.variables.define(term) for place, term in problem.priced.items()}
    meanings = {priced[place]: linear_in_terms(problem, term) for place, term in problem.priced.items()}
    meanings[epigraph_variable] = found.objective
    facts = [equation(ledger, P.variable(v), meaning) for v, meaning in meanings.items()]
    rows = filter(None, (fact_row(ledger, scope.bounds, fact, Role.TERMWISE, CONSTRAINT) for fact in facts))
    cuts = [*proven(ledger, scope.bounds, list(rows)), *found.cuts]
    added = sorted({*meanings, *found.terms} - problem.bounds.keys())
    columns: Columns = {(v,): column_bounds(scope.bounds.box, (v,)) for v in added}
    value, fact = found.bound or (None, None)
    claims = Claims(
        tuple(cut.fact for cut in cuts), tuple(columns), scope.bounds.cite(added), fact, problem.fixed_are_constants
    )
    return Outcome(
        ledger.variables,
        LedgerProof(ledger, claims),
        cuts,
        columns,
        is_lifted=True,
        objective={(epigraph_variable,): 1.0},
        priced={place: {(v,): 1.0} for place, v in priced.items()},
        bound=value,
    )


def in_the_scope(scope: Scope, cuts: list[Cut]) -> Iterator[int]:
    """The cuts as facts in the variables that the scope has. The others are replaced by what they stand for."""
    ledger, known = scope.ledger, set(scope.variables())
    facts = (in_known_variables(ledger, cut.fact, known) for cut in cuts)
    return (fact for fact in facts if known >= P.support(ledger[fact]))


def with_lifted_rows(problem: Problem, root: Search, found: PartCuts, budget: Budget) -> Outcome:
    """Those of the whole model's root. They serve other objectives, and `refine` goes on from them."""
    frame, ledger = root.relaxation.frame, root.scope.ledger
    terms = set(found.terms)
    own = [cut for cut in found.cuts if terms.isdisjoint(P.support(cut.coefficients))]
    others = in_the_scope(root.scope, [cut for cut in found.cuts if not terms.isdisjoint(P.support(cut.coefficients))])
    lifted = (
        make_row(ledger, frame.bounds, (Term(ONE, (frame.restate(fact),)),), Role.TERMWISE, PART) for fact in others
    )
    with budget.log.timing("proofs"):
        cuts = prove_rows(ledger, frame.bounds, [*rows_to_write(root), *filter(None, lifted)], budget)
    root.offer_proof(found.bound)
    return outcome_of(Findings(frame, cuts + own, root.proven), problem, root.settings, is_lifted=True)
