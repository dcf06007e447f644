"""Rounds of tasks against the master LP's solution, with more work each time, until its value stalls."""

from __future__ import annotations

import math
import pickle
import time
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import accumulate
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ...core.budget import Budget
from ...core.linear import LinearSolution
from ...core.outcome import Consumer
from ...core.progress import room
from ...core.strategy import STRATEGY
from ..settings import Settings
from ..tasks import results_of
from .lemma import CopiedCut, PartLemma
from .master import Master, Sample
from .program import Aim
from .separation import Method
from .task import PartResult, PartTask, run_part

# Estimated seconds of one task.
_WORK = {Method.ROOT: 0.1, Method.SEARCH: 1.0, Method.SQUARES: 0.5, Method.TREE: 0.8}
_LEAST_SCALE = 0.7  # of that work, with which a task still has room for a tree
# The share of the master's value that a round has to gain. A tree's cuts cost several times as much as the others.
_LEAST_GAIN = {Method.ROOT: 0.05, Method.SEARCH: 3e-3, Method.SQUARES: 4e-4, Method.TREE: 3e-3}

_FOR_MANY_SOLVES = 0.1  # the factor on those, where the rows are to serve changing data
_FASTEST_FALL = 0.25  # the least share of its gain that a round is taken to leave for the next

_TASKS_PER_ROUND = 2  # at least, so that one pattern gets different trees, and keeps two workers busy
_AIMS_PER_TASK = 20
_SAMPLES = 24  # of the fixed variables' values or of costs, over all the copies of a pattern
_PRICE_SPREAD = 0.2  # the share by which a sample's costs differ from the objective's


def least_work(families: int) -> float:
    """For the rounds on their roots."""
    return STRATEGY.stall_rounds * _WORK[Method.ROOT] * max(families, _TASKS_PER_ROUND)


def least_work_for_trees(lemmas: int) -> float:
    return _LEAST_SCALE * _WORK[Method.TREE] * lemmas


class Solved(NamedTuple):
    sample: Sample
    solution: LinearSolution


class Order(NamedTuple):
    """For one task."""

    lemma: PartLemma
    aims: list[Aim]
    method: Method


class Rounds:
    """`lemmas` are all those whose cuts the master takes."""

    def __init__(
        self, master: Master, lemmas: list[PartLemma], shared: set[int], settings: Settings, executor: Executor | None
    ) -> None:
        self._master, self._lemmas, self._shared, self._executor = master, lemmas, shared, executor
        self._describes_the_set = settings.describes_the_set(bool(master.present.cost.any()))
        self._settings = replace(settings.for_a_task(), consumer=Consumer.ANY_SOLVER, focus=None, outside=None)
        self._random = np.random.default_rng(0)
        self._copies = max(len(master.coordinates(lemma)) for lemma in lemmas)
        self._tests = self.samples()
        self.count = 0

    def samples(self) -> list[Sample]:
        """The present data, and new draws where the rows are to serve other data too."""
        present, ranges = self._master.present, self._master.fixed_ranges
        if not self._describes_the_set and not (ranges[:, 0] < ranges[:, 1]).any():
            return [present]
        drawn = [
            Sample(self._drawn_cost(), self._random.uniform(*ranges.T))
            for _ in range(math.ceil(_SAMPLES / self._copies))
        ]
        return drawn if self._describes_the_set else [present, *drawn]

    def _drawn_cost(self) -> np.ndarray:
        cost = self._master.present.cost
        if self._describes_the_set:
            widths = np.ptp(self._master.ranges, axis=1)
            return self._random.normal(size=len(cost)) / np.where(widths > 0, widths, np.inf)
        return cost * self._random.uniform(1 - _PRICE_SPREAD, 1 + _PRICE_SPREAD, len(cost))

    def solved(self, samples: Sequence[Sample], budget: Budget) -> list[Solved]:
        """Those that have an optimum."""
        solutions = (Solved(sample, self._master.solve(sample, self._lemmas, budget)) for sample in samples)
        return [item for item in solutions if item.solution.is_optimal]

    def carrying(self, budget: Budget) -> list[CopiedCut]:
        """The cuts with a multiplier, once for each sample that gives them one."""
        samples = [*self._tests, *(self.samples() if len(self._tests) > 1 else [])]
        return [cut for _, solution in self.solved(samples, budget) for cut in self._master.carrying(solution)]

    def run(self, lemmas: Sequence[PartLemma], budget: Budget) -> None:
        """Until they stall, first on the parts' roots and then with the method that suits each."""
        self._run_until_stalled(lemmas, budget.portion(STRATEGY.main_share))
        for lemma in lemmas:
            lemma.method = Method.SEARCH
        self._run_until_stalled(lemmas, budget)

    def run_once_for_each(self, lemmas: Sequence[PartLemma], budget: Budget) -> None:
        """As far as the work goes. Then rounds, if any is left."""
        solved = self.solved(self._tests, budget)
        works = accumulate(_LEAST_SCALE * _WORK[lemma.method] for lemma in lemmas)
        affordable = [lemma for lemma, work in zip(lemmas, works) if work <= budget.work]
        if len(affordable) == len(lemmas):
            self._run_until_stalled(lemmas, budget)
        elif solved and affordable:
            self._run_round(
                [order for lemma in affordable for order in self._orders(lemma, solved, 1)], _LEAST_SCALE, budget
            )

    def _run_until_stalled(self, lemmas: Sequence[PartLemma], budget: Budget) -> None:
        solved, work_of_the_master = self.solved(self._tests, budget), 0.0
        values = [_mean_value(solved)]
        while lemmas and solved and not budget.expired:
            each = math.ceil(_TASKS_PER_ROUND / len(lemmas))
            usual_work = each * sum(_WORK[lemma.method] for lemma in lemmas)
            rounds_left = (budget.work - work_of_the_master) / usual_work
            if rounds_left < STRATEGY.step_share and self.count:
                return
            aimed_at = solved if len(self._tests) == 1 else self.solved(self.samples(), budget)
            orders = [order for lemma in lemmas for order in self._orders(lemma, aimed_at, each)]
            self._run_round(orders, rounds_left if rounds_left < 1 + STRATEGY.main_share else 1.0, budget)
            work_done = budget.run.work_done
            solved = self.solved(self._tests, budget.by_the_clock())
            work_of_the_master = budget.run.work_done - work_done
            values.append(_mean_value(solved))
            least_gain = min(_LEAST_GAIN[lemma.method] for lemma in lemmas)
            if len(self._tests) > 1:
                least_gain *= _FOR_MANY_SOLVES
            if len(values) > STRATEGY.stall_rounds and _has_stalled(values, least_gain):
                return

    def _orders(self, lemma: PartLemma, solved: Sequence[Solved], tasks: int) -> list[Order]:
        """Each task aims at some copies and samples, drawn at random. One search is enough to choose the method."""
        master, copies = self._master, len(self._master.coordinates(lemma))
        drawn = self._random.permutation(copies * len(solved))[: tasks * _AIMS_PER_TASK].tolist()
        aims = []
        for (sample, solution), copy in ((solved[k // copies], k % copies) for k in drawn):
            variables = lemma.copies[copy].variables
            is_held = np.array([variables[v] in self._shared for v in lemma.pattern.coordinates])
            cost = master.lagrangian_cost(lemma, copy, sample, solution)
            aims.append(Aim(np.where(is_held, 0.0, cost), solution.point[master.coordinates(lemma)[copy]], is_held))
        methods = [Method.TREE if lemma.method is Method.SEARCH else lemma.method] * (min(tasks, len(aims)) - 1)
        return [Order(lemma, aims[k::tasks], method) for k, method in enumerate([*methods, lemma.method])]

    def _run_round(self, orders: Sequence[Order], scale: float, budget: Budget) -> None:
        """Each task gets `scale` times its usual work."""
        self.count += 1
        contents = [self._task(order, scale, budget) for order in orders]
        deadline = time.time() + budget.real_seconds
        results = results_of(run_part, ((content, deadline) for content in contents), self._executor, budget)
        for done, ((lemma, _, _), content) in enumerate(zip(orders, results), 1):
            result: PartResult = pickle.loads(content)
            budget.charge(result.work)
            budget.log.add_task(result.log, with_notes=False)
            lemma.take(result)
            lemma.method = result.method
            budget.announce(f"parts, round {self.count}: task {done} of {len(orders)}")

    def _task(self, order: Order, scale: float, budget: Budget) -> bytes:
        lemma, aims, method = order
        known, work = [cut.coefficients for cut in lemma.cuts], scale * _WORK[method]
        return pickle.dumps(PartTask(lemma.pattern, aims, known, self._settings, method, work, budget.is_counted))


def _has_stalled(values: Sequence[float], least_share: float) -> bool:
    """Whether the next round is likely to gain less than this share, if the gains go on falling as they have.

    An objective with a large constant part is judged by what the rounds have gained in all.
    """
    *earlier, gain = np.diff(values).tolist()
    falls_to = max(gain / earlier[-1], _FASTEST_FALL) if earlier and earlier[-1] > gain > 0 else 1.0
    size = min(room(values[-1], math.inf), (values[-1] - values[0]) / STRATEGY.side_share)
    return not gain * falls_to > least_share * size


def _mean_value(solved: Sequence[Solved]) -> float:
    return fmean(item.solution.value for item in solved) if solved else -math.inf
