"""`engine/trial_cutoff.py`: when a tree gets a cutoff below the incumbent, and that its bound still holds."""

import math

import pyomo.environ as pyo
import pytest
from support import points_in_a_square

import pyomo_sosvalid as sv
from pyomo_sosvalid.core.progress import BoundHistory
from pyomo_sosvalid.engine.trial_cutoff import Backlog, TrialCutoff


def record_of(*bounds):
    """One bound after each unit of work."""
    record = BoundHistory()
    for bound in bounds:
        record.add(1.0, bound)
    return record


def test_a_cutoff_lies_between_the_forecast_and_the_incumbent():
    trial = TrialCutoff()
    assert trial.update(record_of(10, 12), 12, 100, work_left=6)  # two more doublings, each of which gains 2
    assert 16 < trial.value < 100


@pytest.mark.parametrize(
    "bounds, work_left",
    [((40, 70), 6), ((95, 95), 6), ((10, 12), 1000), ((10, 12), 1), ((-math.inf, -math.inf), 6)],
    ids=["about to close", "narrow gap", "too early", "too late", "no bound"],
)
def test_no_level_where_a_new_tree_would_not_pay(bounds, work_left):
    trial = TrialCutoff()
    assert not trial.update(record_of(*bounds), bounds[-1], 100, work_left)
    assert trial.value == math.inf


@pytest.mark.parametrize("target", [100, math.inf])
def test_levels_that_fall_at_once_give_way_to_the_incumbent(target):
    trial, cutoffs = TrialCutoff(), []
    trial.update(record_of(10, 10), 10, target, work_left=6)
    while trial.value < math.inf:
        cutoffs.append(trial.value)
        assert trial.update(record_of(trial.value), trial.value, target, work_left=1000)
    assert len(cutoffs) > 1 and cutoffs == sorted(cutoffs) and cutoffs[-1] < target
    assert not trial.update(record_of(10, 10), cutoffs[-1], target, work_left=6)


@pytest.mark.parametrize("closed, cutoffs", [(0, [60, 40]), (1, [60, 40]), (50, [math.inf] * 2)])
def test_a_cutoff_is_lowered_until_a_full_tree_can_close_its_nodes(closed, cutoffs):
    trial = TrialCutoff()
    for cutoff in cutoffs:
        trial.lower_if_out_of_reach(Backlog(0, 500 + closed), Backlog(1, 500), 20, 100, left=10)
        assert trial.value == cutoff


def test_the_bound_from_trial_cutoffs_holds_for_nine_points_in_a_square(monkeypatch):
    """On the grid their least distance is 1/2."""
    cutoffs, update = set(), TrialCutoff.update
    monkeypatch.setattr(TrialCutoff, "update", lambda self, *data: cutoffs.add(self.value) or update(self, *data))
    relaxed = pyo.TransformationFactory("sosvalid.relax").create_using(points_in_a_square(9), work_limit=4, degree=1)
    assert min(cutoffs) < math.inf
    assert -1 < sv.verify(relaxed).bound <= -0.25
