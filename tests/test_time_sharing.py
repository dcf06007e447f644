"""`solver/time_sharing.py`: how long one solve of the MILP solver may take."""

from types import SimpleNamespace

import pytest

from pyomo_sosvalid.solver.time_sharing import TimeSharing

LIMIT = 100.0


class Search:
    """It has no step left to take."""

    bound, seconds_to_conclude, bound_exceeds_lp = 5.0, 10.0, False

    def step(self, clock):
        return False


def after_a_turn(solvers_bound, has_integers=False, search=Search):
    best_known = SimpleNamespace(proven=5.0, incumbent=9.0, is_proven=False, is_unbounded=False, is_closed=False)
    run = SimpleNamespace(best_known=best_known, has_integers=has_integers, seconds=LIMIT)
    turns = TimeSharing(
        run, SimpleNamespace(search=search()), SimpleNamespace(elapsed=0.0, seconds=LIMIT), on_progress=None
    )
    turns.take_turn(solvers_bound)
    return turns


def test_a_solver_that_trails_on_a_continuous_model_is_stopped_early():
    assert 0 < after_a_turn(solvers_bound=4.0).seconds_for_a_solve < LIMIT / 2


@pytest.mark.parametrize(("solvers_bound", "has_integers"), [(6.0, False), (4.0, True)])
def test_otherwise_it_has_all_but_the_time_for_the_proof(solvers_bound, has_integers):
    assert after_a_turn(solvers_bound, has_integers).seconds_for_a_solve == LIMIT - Search.seconds_to_conclude


def test_without_a_search_it_has_all_the_time():
    assert after_a_turn(solvers_bound=4.0, search=lambda: None).seconds_for_a_solve == LIMIT
