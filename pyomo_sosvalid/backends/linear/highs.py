"""The one owner of HiGHS: its options, its thread, its time limit, Ctrl-C, and the work that it counts for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import highspy

from ...core import costs, highs_threads
from ...core.budget import Budget
from ...core.interrupts import watching_interrupts
from ...errors import SosValidError

MOST_INTERIOR_ITERATIONS = 120
MOST_SIMPLEX_ITERATIONS = 2000  # beside a number for each row
_QUICK_ENTRIES = 10_000  # a simplex solve of a smaller LP is over before anyone could press Ctrl-C
# For an LP whose multipliers go into a proof.
PRECISE: dict[str, object] = {"presolve": "off", "small_matrix_value": 1e-12, "dual_feasibility_tolerance": 1e-9}

Status = highspy.HighsModelStatus
_STATUS_NAMES = {
    Status.kOptimal: "optimal",
    Status.kModelEmpty: "optimal",
    Status.kInfeasible: "infeasible",
    Status.kUnbounded: "unbounded",
    Status.kUnboundedOrInfeasible: "unbounded",
}
_LIMITS = (Status.kTimeLimit, Status.kIterationLimit, Status.kInterrupt, Status.kSolutionLimit)


def interior_cost(entries: int) -> float:
    """Estimated seconds for a solve from scratch."""
    return 4 * costs.SETUP + costs.INTERIOR_ENTRY * entries


def pivot_cost(entries: int) -> float:
    return costs.PIVOT + costs.SPARSE_ENTRY * entries


class Highs(highspy.Highs):
    """Silent, and on one thread."""

    def __init__(self, options: Mapping[str, object]) -> None:
        super().__init__()
        self.set_options({"output_flag": False, **highs_threads.ONE_THREAD, **options})

    def set_options(self, options: Mapping[str, object]) -> None:
        """HiGHS tells only by a status that it has ignored one, and a result may rest on it."""
        for name, value in options.items():
            if self.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise SosValidError(
                    f"HiGHS {self.version()} refuses the option {name}={value!r}. Install another release of highspy."
                )

    def limit_time(self, budget: Budget) -> None:
        self.set_options({"time_limit": self.getRunTime() + budget.real_seconds})

    def run_within(self, budget: Budget, is_warm: bool = False) -> None:
        """Python cannot interrupt `run`, so a solve that may be long gets a callback through which a signal can."""
        self.limit_time(budget)
        if is_warm and self.getNumNz() < _QUICK_ENTRIES:
            highs_threads.run(self)
            return
        with watching_interrupts(at_once=False) as interruption:

            def poll(event: Any) -> None:
                if interruption.is_set():
                    event.interrupt()

            callbacks = self.cbSimplexInterrupt, self.cbIpmInterrupt, self.cbMipInterrupt
            for callback in callbacks:
                callback.subscribe(poll)
            highs_threads.run(self)
            for callback in callbacks:
                callback.unsubscribe(poll)

    @property
    def status(self) -> str:
        """Of the last run: "optimal", "infeasible", "unbounded" or "failed"."""
        return _STATUS_NAMES.get(self.getModelStatus(), "failed")

    @property
    def has_hit_a_limit(self) -> bool:
        return self.getModelStatus() in _LIMITS

    @property
    def pivots(self) -> int | None:
        """Of the last run. None if it has failed too early to count them."""
        has_count, count = self.getInfoValue("simplex_iteration_count")
        return count if has_count == highspy.HighsStatus.kOk and count >= 0 else None
