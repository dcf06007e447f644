"""`heuristics/assignments.py`: which descents with the integers held are made, and for how long."""

import math

from pyomo_sosvalid.heuristics.assignments import Assignments

GOOD, BAD = 1, 2


def after_a_success(work):
    assignments = Assignments()
    assignments.note_success(GOOD, work)
    return assignments


def test_without_a_feasible_point_every_descent_is_made_in_full():
    assignments = Assignments()
    assert {assignments.work_for(BAD) for _ in range(50)} == {math.inf}


def test_an_assignment_that_has_been_feasible_is_never_held_back():
    assignments = after_a_success(1.0)
    assert {assignments.work_for(GOOD) for _ in range(50)} == {math.inf}


def test_one_that_only_fails_is_tried_ever_more_rarely():
    assignments = after_a_success(1.0)
    assert [request for request in range(1, 101) if assignments.work_for(BAD)] == [1, 4, 16, 64]


def test_a_new_one_gets_more_work_than_the_longest_success_took():
    assignments = after_a_success(3.0)
    assignments.note_success(GOOD, 0.1)
    assert 3.0 < assignments.work_for(BAD) < math.inf
