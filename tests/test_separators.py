"""Each separator cuts off no feasible point, and reaches the hull that it is known to describe."""

import lifted_points as models
import numpy as np
import pytest
from lifted_points import by_monomial, least_value, termwise

from pyomo_sosvalid.relaxation.blocks import GramBlock
from pyomo_sosvalid.relaxation.separators import separation
from pyomo_sosvalid.relaxation.separators.base import Space
from pyomo_sosvalid.relaxation.separators.separation import SEPARATORS, TOLERANCE, Separation

MODEL_OF = {
    "SquareTangents": models.squares,
    "IntegerSecants": models.integer_square,
    "CurveTangents": models.curves,
    "ConePlanes": models.cone,
    "Means": models.entropy,
    "ScaledTangents": models.scaled_square,
    "SwitchedTangents": models.switched_square,
    "ImpliedBounds": models.implied_bound,
    "Products": models.simplex,
    "Triangles": lambda: models.max_cut_of_a_cycle(3),
    "OddCycles": lambda: models.max_cut_of_a_cycle(9),
    "Eigenvectors": models.simplex,
}


def moment_block(relaxation):
    """Of degree 2, in the model's own variables."""
    frame = relaxation.frame
    own = [z for x, z in frame.scaled_of.items() if frame.ledger.variables.is_own(x)]
    return GramBlock((), ((), *((z,) for z in own)))


@pytest.mark.parametrize("family", SEPARATORS, ids=lambda family: family.__name__)
def test_the_cuts_of_any_point_in_the_box_keep_the_feasible_points(family):
    model, rng = MODEL_OF[family.__name__](), np.random.default_rng(0)
    relaxation, budget = termwise(model)
    separator = family(Space(relaxation.frame, relaxation.facts, relaxation.columns, [moment_block(relaxation)]))
    points = [relaxation.solve(budget).point, *(rng.uniform(*relaxation.ranges.clip(-9, 9).T) for _ in range(20))]
    rows, cut_off = [], 0
    for point in points:
        found = list(filter(None, separator.violated(point, 10, TOLERANCE)))
        values = by_monomial(relaxation, point)
        cut_off += any(row.value(values) < 0 for row in found)
        rows += found
    assert cut_off > 0
    assert least_value(rows, relaxation, model) >= -1e-9


def bounds_with(name, model, monkeypatch):
    """Before and after the cuts of one family."""
    monkeypatch.setattr(separation, "SEPARATORS", [family for family in SEPARATORS if family.__name__ == name])
    relaxation, budget = termwise(model)
    rounds = Separation(relaxation.frame, relaxation.facts, relaxation.columns)
    first = solution = relaxation.solve(budget)
    while relaxation.add(rounds.cuts(solution.point, budget, most=10)):
        solution = relaxation.solve(budget)
    return first.value, solution.value


@pytest.mark.parametrize("name, length", [("Triangles", 3), ("OddCycles", 9), ("OddCycles", 15)])
def test_a_cut_misses_one_edge_of_an_odd_cycle(name, length, monkeypatch):
    assert bounds_with(name, models.max_cut_of_a_cycle(length), monkeypatch) == pytest.approx((-length, 1 - length))


def test_a_cut_can_have_every_edge_of_an_even_cycle(monkeypatch):
    assert bounds_with("OddCycles", models.max_cut_of_a_cycle(10), monkeypatch)[1] == pytest.approx(-10)


def test_secants_reach_the_least_value_over_the_integers(monkeypatch):
    """`n^2 - 67 n` is -1122 at 33 and 34, and -1122.25 between them."""
    before, after = bounds_with("IntegerSecants", models.integer_square(), monkeypatch)
    assert before < -1122.2 and after == pytest.approx(-1122, abs=1e-3)


def test_perspective_cuts_reach_the_hull_of_a_switched_square(monkeypatch):
    """Switched on, the least cost is -1, at 2. Without the perspective it is -169/64, at 13/8."""
    assert bounds_with("SwitchedTangents", models.switched_square(), monkeypatch)[1] == pytest.approx(-1, abs=1e-4)
