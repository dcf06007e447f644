"""How a MILP solver and our own search share the time."""

import math
from types import SimpleNamespace

import pytest

from pyomo_sosvalid.core.budget import Budget
from pyomo_sosvalid.core.progress import BoundHistory
from pyomo_sosvalid.engine.moves.base import EndlessMove, Gain
from pyomo_sosvalid.engine.moves.outside_solver import OutsideSolver
from pyomo_sosvalid.engine.records import SearchRecord
from pyomo_sosvalid.engine.scheduler import Schedule, Scheduler
from pyomo_sosvalid.engine.settings import Outside, Settings
from pyomo_sosvalid.solver.paused_search import PausedSearch

LIMIT, TO_CONCLUDE = 100.0, 10.0


def history_at(bound):
    history = BoundHistory()
    history.add(0.0, bound)
    return history


def seconds_for_a_solve(solvers_bound, has_integers=False, has_search=True):
    best_known = SimpleNamespace(proven=5.0, is_proven=False, is_unbounded=False)
    run = SimpleNamespace(best_known=best_known, has_integers=has_integers, seconds=LIMIT)
    solver = SimpleNamespace(history=history_at(solvers_bound), others=history_at(5.0))
    search = SimpleNamespace(solver=solver, seconds_to_conclude=TO_CONCLUDE) if has_search else None
    clock = SimpleNamespace(elapsed=0.0, seconds=LIMIT)
    return PausedSearch(run, SimpleNamespace(search=search), clock, on_progress=None).seconds_for_a_solve


def test_a_solver_that_trails_on_a_continuous_model_is_stopped_early():
    assert 0 < seconds_for_a_solve(solvers_bound=4.0) < LIMIT / 2


@pytest.mark.parametrize(("solvers_bound", "has_integers"), [(6.0, False), (4.0, True)])
def test_otherwise_it_has_all_but_the_time_for_the_proof(solvers_bound, has_integers):
    assert seconds_for_a_solve(solvers_bound, has_integers) == LIMIT - TO_CONCLUDE


def test_without_a_search_it_has_all_the_time():
    assert seconds_for_a_solve(solvers_bound=4.0, has_search=False) == LIMIT


class Stalled(EndlessMove):
    def work_on(self, work, whole):
        whole.charge(work)
        return Gain()


def share_of_the_solver(solvers_bound, head_start=0.0):
    """Neither gains anything. The search's bound is 5, and the incumbent 9."""
    search = SimpleNamespace(
        settings=Settings(outside=Outside(rate=1.0, head_start=head_start)),
        incumbents=SimpleNamespace(value=9.0),
        best=SimpleNamespace(value=5.0),
        bound=5.0,
        bound_in_floats=5.0,
        target=9.0,
        is_closed=False,
        record=SearchRecord(),
    )
    scheduler = Scheduler(Schedule(competing=(Stalled, OutsideSolver)), search)
    own, solver = (record.move for record in scheduler.records)
    budget = Budget.counted(math.inf, math.inf, 600)
    solver.note_written_rows()
    while own.work + solver.work < LIMIT:
        if scheduler.step(budget):
            solver.others.add(own.work - solver.others.work, 5.0)
        else:
            scheduler.note_outside_turn(solver, solver.turn, solvers_bound)
    return solver.work / LIMIT


def test_whichever_is_ahead_gets_most_of_the_work_and_neither_starves():
    assert 0.05 < share_of_the_solver(4.0) < 0.5 < share_of_the_solver(6.0) < 0.95


def test_a_solver_with_a_head_start_leads_though_it_is_behind():
    assert share_of_the_solver(4.0, head_start=LIMIT) > 0.5
