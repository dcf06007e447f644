"""HiGHS on a whole LP or MILP, with a watcher that sees each solution as it is found and may stop the search."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from ...core import costs
from ...core.budget import Budget
from ...core.interrupts import Interruption, watching_interrupts
from ...core.limits import FEASIBILITY
from ...core.linear import MixedIntegerProgram
from .highs import Highs, Status, pivot_cost

_QUICK_POLLS = 30  # after so many, each costs its full work
_PIVOTS_PER_POLL = 30  # in the tree; measured on layout and service design models of 600 to 2,000 entries
_HEURISTIC_GAP = 0.01
# HiGHS's heuristics that solve further MILPs take much of a short run, and no callback comes during them.
WITHOUT_SUB_MIPS: dict[str, Any] = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
_FOR_A_HEURISTIC = WITHOUT_SUB_MIPS | {"mip_max_nodes": 100, "mip_allow_restart": False, "mip_pscost_minreliable": 1}


class MilpSolution(NamedTuple):
    ending: str  # "optimal", "limit", "infeasible", "unbounded" or "failed"
    bound: float = -math.inf
    value: float = math.inf  # of `point`
    point: np.ndarray | None = None


class Watcher(NamedTuple):
    on_point: Callable[[np.ndarray], None]
    has_enough: Callable[[float, float], bool]  # from the best solution's value, and the bound


def solve_milp(
    program: MixedIntegerProgram, budget: Budget, gap: float, watcher: Watcher | None = None, **options: object
) -> MilpSolution:
    """`gap` is the relative gap at which a MILP counts as solved. `options` are HiGHS's own."""
    if not len(program.cost):
        return _without_columns(program)
    highs, is_discrete = Highs({"mip_rel_gap": gap, **options}), bool(program.integer.any())
    if highs.passModel(as_highs_model(program)) == highspy.HighsStatus.kError:
        return MilpSolution("failed")
    with watching_interrupts(at_once=False) as interruption:
        if is_discrete:
            _subscribe(highs, watcher, _PollCounter(program, budget), interruption)
        highs.run_within(budget)
    iterations = 0 if is_discrete else highs.pivots or 0
    budget.charge(costs.SETUP + (costs.ASSEMBLED_ENTRY + costs.SPARSE_ENTRY * iterations) * program.matrix.nnz)
    if highs.getModelStatus() == Status.kUnboundedOrInfeasible and program.cost.any():
        ending = solve_milp(program._replace(cost=0 * program.cost), budget, gap, None, **options).ending
        return MilpSolution("infeasible", math.inf) if ending == "infeasible" else MilpSolution("unbounded")
    ending, info = "limit" if highs.has_hit_a_limit else highs.status, highs.getInfo()
    if ending not in ("optimal", "limit"):
        return MilpSolution(ending, math.inf if ending == "infeasible" else -math.inf)
    bound = info.mip_dual_bound if is_discrete else info.objective_function_value if ending == "optimal" else -math.inf
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return MilpSolution("infeasible" if bound == math.inf else ending, bound)  # stopped with no node left
    return MilpSolution(ending, bound, info.objective_function_value, np.array(highs.getSolution().col_value))


def solve_for_a_heuristic(program: MixedIntegerProgram, budget: Budget, **options: object) -> MilpSolution:
    """A good solution from the root and a few nodes, within the budget's work."""
    if budget.spent:
        return MilpSolution("limit")
    with budget.log.timing("LP solver"):
        return solve_milp(program, budget.for_work(budget.work / 2), _HEURISTIC_GAP, None, **_FOR_A_HEURISTIC | options)


def _without_columns(program: MixedIntegerProgram) -> MilpSolution:
    """HiGHS would drop the objective's constant."""
    if (program.sides[:, 0] > FEASIBILITY).any() or (program.sides[:, 1] < -FEASIBILITY).any():
        return MilpSolution("infeasible", math.inf)
    return MilpSolution("optimal", program.offset, program.offset, np.zeros(0))


class _PollCounter:
    """Charges a budget for a running solve. HiGHS tells only of its polls and its nodes.

    At the root a poll follows a round of cuts, and those come ever more slowly at first.
    """

    def __init__(self, program: MixedIntegerProgram, budget: Budget) -> None:
        entries, self._budget, self._polls = program.matrix.nnz, budget, 0
        is_free = (program.box[:, 0] < program.box[:, 1])[program.integer]  # presolve removes the rest with their rows
        self._at_the_root = float(is_free.mean()) * (4 * costs.SETUP + 2 * costs.ASSEMBLED_ENTRY * entries)
        self._in_the_tree = _PIVOTS_PER_POLL * pivot_cost(entries)

    def is_spent_after_a_poll(self, nodes: int) -> bool:
        self._polls += 1
        self._budget.charge(self._in_the_tree if nodes else self._at_the_root * min(self._polls / _QUICK_POLLS, 1.0))
        return self._budget.spent


def _subscribe(
    highs: highspy.Highs, watcher: Watcher | None, counter: _PollCounter, interruption: Interruption
) -> None:
    def poll(event: Any) -> None:
        has_enough = True
        with interruption.keeping_errors():
            values = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound
            is_over = interruption.is_set() or counter.is_spent_after_a_poll(event.data_out.mip_node_count)
            has_enough = is_over or (watcher is not None and watcher.has_enough(*values))
        if has_enough:
            event.interrupt()

    def take(event: Any) -> None:
        with interruption.keeping_errors():
            assert watcher is not None
            watcher.on_point(np.array(event.data_out.mip_solution))

    if watcher is not None:
        highs.cbMipImprovingSolution.subscribe(take)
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
