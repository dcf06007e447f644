"""`engine/trial_cutoff.py`: when a tree gets a cutoff below the incumbent, and that its bound still holds."""

import math

import pyomo.environ as pyo
import pytest
from support import points_in_a_square

import pyomo_sosvalid as sv
from pyomo_sosvalid.core.progress import Record
from pyomo_sosvalid.engine.trial_cutoff import Backlog, TrialLevel


def record_of(*bounds):
    """One bound after each unit of work."""
    record = Record()
    for bound in bounds:
        record.add(1.0, bound)
    return record


def test_a_level_lies_between_the_forecast_and_the_incumbent():
    trial = TrialLevel()
    assert trial.update(record_of(10, 12), 12, 100, work_left=6)  # two more doublings, each of which gains 2
    assert 16 < trial.value < 100


@pytest.mark.parametrize(
    "bounds, work_left",
    [((40, 70), 6), ((95, 95), 6), ((10, 12), 1000), ((10, 12), 1), ((-math.inf, -math.inf), 6)],
    ids=["about to close", "narrow gap", "too early", "too late", "no bound"],
)
def test_no_level_where_a_new_tree_would_not_pay(bounds, work_left):
    trial = TrialLevel()
    assert not trial.update(record_of(*bounds), bounds[-1], 100, work_left)
    assert trial.value == math.inf


@pytest.mark.parametrize("target", [100, math.inf])
def test_levels_that_fall_at_once_give_way_to_the_incumbent(target):
    trial, levels = TrialLevel(), []
    trial.update(record_of(10, 10), 10, target, work_left=6)
    while trial.value < math.inf:
        levels.append(trial.value)
        assert trial.update(record_of(trial.value), trial.value, target, work_left=1000)
    assert len(levels) > 1 and levels == sorted(levels) and levels[-1] < target
    assert not trial.update(record_of(10, 10), levels[-1], target, work_left=6)


@pytest.mark.parametrize("closed, levels", [(0, [60, 40]), (1, [60, 40]), (50, [math.inf] * 2)])
def test_a_level_is_lowered_until_a_full_tree_can_close_its_nodes(closed, levels):
    trial = TrialLevel()
    for level in levels:
        trial.lower_if_out_of_reach(Backlog(0, 500 + closed), Backlog(1, 500), 20, 100, left=10)
        assert trial.value == level


def test_the_bound_from_trial_levels_holds_for_nine_points_in_a_square(monkeypatch):
    """On the grid their least distance is 1/2."""
    levels, update = set(), TrialLevel.update
    monkeypatch.setattr(TrialLevel, "update", lambda self, *data: levels.add(self.value) or update(self, *data))
    relaxed = pyo.TransformationFactory("sosvalid.relax").create_using(points_in_a_square(9), work_limit=4, degree=1)
    assert min(levels) < math.inf
    assert -1 < sv.verify(relaxed).bound <= -0.25
