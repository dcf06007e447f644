"""What the options `objective_row`, `max_rows` and `parameters` leave of an outcome, whichever search gave it."""

from __future__ import annotations

from dataclasses import replace

from ...algebra import polynomial as P
from ...core.budget import Budget
from ...core.outcome import OBJECTIVE_BOUND, Outcome
from ...core.problem import Problem
from ...core.progress import is_nearly_closed
from ...proof.extraction import LedgerProof
from ..settings import Settings
from .limit import best_rows, with_rows


def final_rows(problem: Problem, outcome: Outcome, settings: Settings, budget: Budget) -> Outcome:
    """A row in parameters alone says only that some of their values are infeasible, and no solver has a use for it."""
    cuts = (
        [cut for cut in outcome.cuts if not problem.parameters >= P.support(cut.coefficients)]
        if problem.parameters
        else outcome.cuts
    )
    if not settings.objective_row:
        cuts = [cut for cut in cuts if cut.kind != OBJECTIVE_BOUND]
    outcome = with_rows(outcome, cuts)
    if problem.parameters:
        assert isinstance(outcome.proof, LedgerProof)
        claims = outcome.proof.claims._replace(parameters=problem.ranges_of_parameters)
        outcome = replace(outcome, proof=outcome.proof.claiming(claims))
    if settings.max_rows is None:
        return outcome
    most = settings.max_rows - (not outcome.is_lifted and bool(outcome.columns))  # the objective's definition
    if len(cuts) <= most:
        return outcome
    choices = [best_rows(problem, outcome, most, budget)]
    in_own_variables = [cut for cut in cuts if outcome.columns.keys().isdisjoint(cut.coefficients)]
    if outcome.objective is None and 0 < len(in_own_variables) < len(cuts):
        choices.append(best_rows(problem, with_rows(outcome, in_own_variables), most, budget))
    best = choices[0] if is_nearly_closed(choices[0].value, choices[-1].value) else choices[-1]
    left_out = len(cuts) - len(best.outcome.cuts)
    budget.log.note(f"max_rows left out {left_out:,} rows, so a solver may get less than the proven bound.")
    return best.outcome
