"""Ever fewer rows, until HiGHS gets the bound from them in time. The row `objective >= bound` makes up for the rest."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from ...core.budget import Budget
from ...core.numerics import LEAST_COEFFICIENT
from ...core.outcome import Cut, Outcome
from ...core.progress import is_nearly_closed, share_gained
from ...relaxation.cuts import loosened
from ...relaxation.rows import CLIQUE, CONSTRAINT, ENVELOPE, HULL, TANGENT
from ..state import Search
from .objective_row import ObjectiveRow, benders_row
from .trial import Trial, TrialResult

_SLOW_KINDS = (HULL, CLIQUE)  # they describe the set, and can cost the simplex method a hundred times its time
_NEGLIGIBLE = 0.01  # the share of the gap that may be lost for a quicker LP


class Thinning:
    """`outcome_with` makes the outcome of some rows."""

    def __init__(
        self,
        search: Search,
        trial: Trial,
        outcome_with: Callable[[list[Cut]], Outcome],
        bound_row: ObjectiveRow,
        budget: Budget,
    ) -> None:
        self._search, self._trial, self._outcome_with = search, trial, outcome_with
        self._proven_row, self._budget = bound_row, budget

    @cached_property
    def _bound_row(self) -> ObjectiveRow:
        """With a Benders row beside it, where that gives more."""
        search, proven = self._search, self._proven_row
        if not search.relaxation.fixed_values or search.best.value <= proven.value:
            return proven
        benders = benders_row(search, self._budget)
        return ObjectiveRow(proven.cuts + benders.cuts, benders.value) if benders.value > proven.value else proven

    @property
    def _makes_up_for_the_rest(self) -> bool:
        """Whether the objective's row has the bound of all the others."""
        search, least = self._search, self._bound_row.value
        if search.scope.objective is None or is_nearly_closed(least, search.best.value):
            return True
        return share_gained(least, search.best.value, search.target) <= _NEGLIGIBLE

    def _with_the_bound(self, rows: list[Cut]) -> Outcome:
        return self._outcome_with(rows + self._bound_row.cuts)

    def outcome(self, cuts: list[Cut], first: Outcome, verdict: TrialResult) -> Outcome:
        """`verdict` is that of `first`, which has all the cuts."""
        rows, outcome = [cut for cut in cuts if cut.kind not in _SLOW_KINDS], first
        is_in_doubt = verdict is TrialResult.UNDECIDED and not self._search.describes_the_set
        is_slow = verdict is TrialResult.SLOW or (is_in_doubt and len(rows) < len(cuts))
        if verdict is not TrialResult.MISREAD and not (is_slow and self._makes_up_for_the_rest):
            return first
        if len(rows) < len(cuts):
            self._note(cuts, rows, TrialResult.SLOW if is_in_doubt else verdict)
            outcome = self._with_the_bound(rows)
            verdict = self._trial.verdict(outcome, self._bound_row.value)
        if verdict is TrialResult.SLOW:
            rows, outcome, verdict = self._quicker(rows, outcome)
        if verdict is TrialResult.MISREAD and not self._trial.may_be_infeasible:
            return self._better_scaled(rows) or outcome  # then the trouble lies in the model's own rows
        return outcome

    def _quicker(self, cuts: list[Cut], outcome: Outcome) -> tuple[list[Cut], Outcome, TrialResult]:
        """The termwise rows if a trial clears them, and else only the constraints, where nothing is lost by that."""
        rows, verdict, choices = cuts, TrialResult.SLOW, [_termwise(cuts)]
        if self._trial.is_bound_all_that_counts:
            choices.append(_constraints(cuts))
        for fewer in choices:
            if len(fewer) < len(rows) and verdict is not TrialResult.SOLVED:
                rows, outcome = fewer, self._with_the_bound(fewer)
                verdict = self._trial.verdict(outcome, self._bound_row.value)
        self._note(cuts, rows, TrialResult.SLOW)
        return rows, outcome, verdict

    def _better_scaled(self, cuts: list[Cut]) -> Outcome | None:
        """Moved outward: all, the well scaled, only the termwise of those, only the constraints, or none."""
        moved = loosened(self._search.scope.ledger, cuts)
        well_scaled = [cut for cut in moved if cut.kind == CONSTRAINT or _is_well_scaled(cut)]
        choices = {len(rows): rows for rows in (moved, well_scaled, _termwise(well_scaled), _constraints(moved), [])}
        for rows in choices.values():
            outcome = self._with_the_bound(rows)
            if rows and self._trial.could_pass_a_false_bound(outcome):
                continue
            if self._trial.verdict(outcome, self._bound_row.value) in (TrialResult.SOLVED, TrialResult.UNDECIDED):
                self._note(cuts, rows, TrialResult.MISREAD)
                return outcome
        return None

    def _note(self, cuts: list[Cut], kept: list[Cut], verdict: TrialResult) -> None:
        if len(kept) < len(cuts):
            self._budget.log.note(f"{len(cuts) - len(kept)} rows were left out, since {verdict.value}.")


def _termwise(cuts: list[Cut]) -> list[Cut]:
    return [cut for cut in cuts if cut.kind in (CONSTRAINT, ENVELOPE, TANGENT)]


def _constraints(cuts: list[Cut]) -> list[Cut]:
    return [cut for cut in cuts if cut.kind == CONSTRAINT]


def _is_well_scaled(cut: Cut) -> bool:
    sizes = [abs(c) for monomial, c in cut.coefficients.items() if monomial]
    return min(sizes) >= LEAST_COEFFICIENT * max(sizes)
