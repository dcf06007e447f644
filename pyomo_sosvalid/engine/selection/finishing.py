"""The work that a search keeps back, to prove its rows, try them in HiGHS and write them."""

from __future__ import annotations

from ...core import costs
from ...core.budget import Budget
from ...relaxation.cuts import work_to_finish
from ..state import Search
from .lifted_rows import rows_to_write
from .trial import trial_cost


def set_aside_work_to_finish(search: Search, budget: Budget) -> None:
    """For the rows that there are now."""
    work = work_to_finish(rows_to_write(search) if search.has_lifted_rows else [])
    if search.settings.may_lift and not search.is_window:
        work += trial_cost(search.relaxation.entries, budget.run.work_done)
    if not search.best.is_proven:
        work += costs.WRITTEN_ENTRY * len(search.best.multipliers)
    budget.set_aside(work)
