"""HiGHS on a whole LP or MILP, with a watcher that sees each solution as it is found and may stop the search."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from ..common.limits import FEASIBILITY
from ..common.linear import MixedIntegerProgram
from .highs import STATUS_NAMES, run_interruptibly, set_options

_Status = highspy.HighsModelStatus
_ENDINGS = STATUS_NAMES | {
    _Status.kTimeLimit: "limit",
    _Status.kInterrupt: "limit",
    _Status.kSolutionLimit: "limit",
}


class MilpSolution(NamedTuple):
    ending: str  # "optimal", "limit", "infeasible", "unbounded" or "failed"
    bound: float = -math.inf
    value: float = math.inf  # of `point`
    point: np.ndarray | None = None


class Watcher(NamedTuple):
    on_point: Callable[[np.ndarray], None]
    has_enough: Callable[[float, float], bool]  # from the best solution's value, and the bound


def solve_milp(
    program: MixedIntegerProgram, seconds: float, gap: float, watcher: Watcher | None = None, **options: object
) -> MilpSolution:
    """`gap` is the relative gap at which a MILP counts as solved. `options` are HiGHS's own."""
    if not len(program.cost):
        return _without_columns(program)
    highs, is_discrete = highspy.Highs(), bool(program.integer.any())
    set_options(highs, {"output_flag": False, "time_limit": max(seconds, 0.0), "mip_rel_gap": gap, **options})
    if highs.passModel(as_highs_model(program)) == highspy.HighsStatus.kError:
        return MilpSolution("failed")
    if watcher is not None and is_discrete:
        _subscribe(highs, watcher)
    run_interruptibly(highs)
    if highs.getModelStatus() == _Status.kUnboundedOrInfeasible and program.cost.any():
        left = seconds - highs.getRunTime()
        ending = solve_milp(program._replace(cost=0 * program.cost), left, gap, None, **options).ending
        return MilpSolution("infeasible", math.inf) if ending == "infeasible" else MilpSolution("unbounded")
    ending, info = _ENDINGS.get(highs.getModelStatus(), "failed"), highs.getInfo()
    if ending not in ("optimal", "limit"):
        return MilpSolution(ending, math.inf if ending == "infeasible" else -math.inf)
    bound = info.mip_dual_bound if is_discrete else info.objective_function_value if ending == "optimal" else -math.inf
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return MilpSolution("infeasible" if bound == math.inf else ending, bound)  # stopped with no node left
    return MilpSolution(ending, bound, info.objective_function_value, np.array(highs.getSolution().col_value))


def _without_columns(program: MixedIntegerProgram) -> MilpSolution:
    """HiGHS would drop the objective's constant."""
    if (program.sides[:, 0] > FEASIBILITY).any() or (program.sides[:, 1] < -FEASIBILITY).any():
        return MilpSolution("infeasible", math.inf)
    return MilpSolution("optimal", program.offset, program.offset, np.zeros(0))


def _subscribe(highs: highspy.Highs, watcher: Watcher) -> None:
    def poll(event: Any) -> None:
        if watcher.has_enough(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound):
            event.interrupt()

    highs.cbMipImprovingSolution.subscribe(lambda event: watcher.on_point(np.array(event.data_out.mip_solution)))
    highs.cbMipInterrupt.subscribe(poll)


def as_highs_model(program: MixedIntegerProgram) -> highspy.HighsLp:
    lp, matrix = highspy.HighsLp(), sp.csc_matrix(program.matrix)
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.offset_ = program.cost, program.offset
    lp.col_lower_, lp.col_upper_ = program.box.T.copy()
    lp.row_lower_, lp.row_upper_ = program.sides.T.copy()
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = matrix.indptr, matrix.indices, matrix.data
    if program.integer.any():
        kinds = highspy.HighsVarType
        lp.integrality_ = [kinds.kInteger if whole else kinds.kContinuous for whole in program.integer]
    return lp
