import math

from pyomo_sosvalid.core.progress import BoundHistory


def record(*turns):
    made = BoundHistory()
    for seconds, bound in turns:
        made.add(seconds, bound)
    return made


def test_a_bound_counts_from_the_end_of_its_turn_and_never_falls():
    made = record((1, 5), (2, 4), (1, 7))
    assert [made.bound_after(seconds) for seconds in (0.5, 1, 3.5, 4, 9)] == [-math.inf, 5, 5, 7, 7]


def test_methods_are_compared_at_the_time_that_both_have_had():
    slow_but_long, quick = record((1, 2), (9, 8)), record((1, 3))
    assert slow_but_long.is_behind(quick) and not quick.is_behind(slow_but_long)


def test_a_forecast_repeats_the_gain_of_the_last_doubling():
    assert record((1, 3)).forecast(100) == 3
    assert record((1, 3), (1, 5)).forecast(6) == 9
