"""`engine/scheduler.py`, with moves whose gains and work the test sets."""

import math
from types import SimpleNamespace

from pyomo_sosvalid.core.budget import Budget
from pyomo_sosvalid.engine.moves.base import EndlessMove, Gain, Move
from pyomo_sosvalid.engine.records import CutRecord
from pyomo_sosvalid.engine.scheduler import Schedule, Scheduler


class Gap:
    """In place of a search: a bound that the moves raise towards an incumbent of 0."""

    target, is_closed = 0.0, False

    def __init__(self):
        self.best = SimpleNamespace(value=-1.0)
        self.runs, self.cuts = [], CutRecord()

    @property
    def bound(self):
        return self.best.value


def endless(name, gain_per_work):
    def work_on(self, work, whole):
        whole.charge(work)
        self.search.best.value *= math.exp(-gain_per_work * work)
        self.search.runs.append((name, work))
        return Gain()

    return type(name, (EndlessMove,), {"prior_gain": 0.01, "work_on": work_on})


def finite(name, gain, work=0.1):
    def run(self, budget):
        budget.charge(work)
        self.search.best.value *= 1 - gain
        self.search.runs.append((name, work))
        return Gain()

    return type(name, (Move,), {"usual_work": lambda self: work, "run": run})


def run_to_the_end(moves, gap, work):
    scheduler, budget = Scheduler(Schedule(competing=tuple(moves)), gap), Budget.counted(600, work, 600)
    while scheduler.step(budget):
        pass


def work_by_move(moves, work=10.0):
    gap = Gap()
    run_to_the_end(moves, gap, work)
    return {move.__name__: sum(w for name, w in gap.runs if name == move.__name__) for move in moves}


def test_the_move_that_gains_gets_the_work_wherever_it_stands_in_the_table():
    moves = [endless("idle", 0.0), endless("useful", 0.3)]
    for table in moves, moves[::-1]:
        work = work_by_move(table)
        assert 0 < work["idle"] < work["useful"] / 10 and 9 < sum(work.values()) < 10.6


def test_a_move_that_has_run_to_its_end_waits_for_news():
    work = work_by_move([finite("once", 0.5)])
    assert work == {"once": 0.1}


def test_a_move_that_gains_nothing_is_given_up():
    work = work_by_move([finite("barren", 0.0), endless("useful", 0.5)])
    assert 0 < work["barren"] < 0.5


def test_a_move_that_waits_for_the_first_cuts_runs_even_if_they_gain_nothing():
    class First(finite("first", 0.0)):
        def run(self, budget):
            self.search.cuts.have_begun = True
            return super().run(budget)

    waiting = finite("waiting", 0.5)
    waiting.applies = lambda self: self.search.cuts.have_begun
    assert work_by_move([waiting, First])["waiting"] == 0.1


def test_a_long_run_goes_before_an_endless_move_whose_returns_diminish():
    """The endless one starts at a higher rate, and never gets far."""

    class Diminishing(EndlessMove):
        prior_gain = 0.0

        def work_on(self, work, whole):
            whole.charge(work)
            self.search.best.value *= ((self.work + 0.05) / (self.work + work + 0.05)) ** 0.3
            self.search.runs.append(("tree", work))
            return Gain()

    gap, program = Gap(), finite("program", 0.99, work=8.0)
    program.FIRST_GAIN, program.cost = 0.8, lambda self: 8.0
    run_to_the_end([Diminishing, program], gap, 10.0)
    assert gap.runs[0][0] == "tree" and ("program", 8.0) in gap.runs
