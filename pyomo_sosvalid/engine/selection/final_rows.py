"""What the options `objective_row`, `max_rows` and `parameters` leave of an outcome, whichever search gave it."""

from __future__ import annotations

from dataclasses import replace

from ...algebra import polynomial as P
from ...core.budget import Budget
from ...core.outcome import OBJECTIVE_BOUND, Outcome
from ...core.problem import Problem
from ...core.progress import is_nearly_closed
from ...errors import InputError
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
    if settings.max_rows is None or _rows_in(outcome) <= settings.max_rows:
        return outcome
    most = settings.max_rows
    while _rows_in(best := _best(problem, outcome, most, budget)) > settings.max_rows:
        if not most:
            raise InputError(f"The objective needs {_rows_in(best)} rows to stay exact. Raise max_rows.")
        most = max(most - (_rows_in(best) - settings.max_rows), most // 2)
    left_out = len(cuts) - len(best.cuts)
    budget.log.note(f"max_rows left out {left_out:,} rows, so a solver may get less than the proven bound.")
    return best


def _rows_in(outcome: Outcome) -> int:
    """With the definitions of its columns, if the model is to stay exact."""
    if outcome.is_lifted and not outcome.is_exact:
        return len(outcome.cuts)
    return len(outcome.cuts) + sum(len(m) > 1 or m[0] not in outcome.linked for m in outcome.columns)


def _best(problem: Problem, outcome: Outcome, most: int, budget: Budget) -> Outcome:
    """Of all the rows or, if those alone give more, of the ones in the model's own variables."""
    first = best_rows(problem, outcome, most, budget)
    own = [cut for cut in outcome.cuts if outcome.columns.keys().isdisjoint(cut.coefficients)]
    if outcome.objective is not None or len(own) in (0, len(outcome.cuts)):
        return first.outcome
    second = best_rows(problem, with_rows(outcome, own), most, budget)
    return first.outcome if is_nearly_closed(first.value, second.value) else second.outcome
