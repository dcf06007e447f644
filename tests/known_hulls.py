"""Seeded small sets whose convex hull is known from geometry or by enumeration."""

from collections.abc import Callable
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunction

SAMPLES = 20_001  # of a curve; between them it leaves their hull by less than 1e-7


class KnownHull(NamedTuple):
    """`support` takes directions as rows, and gives the largest value of each on the set."""

    model: pyo.ConcreteModel
    variables: list
    support: Callable[[np.ndarray], np.ndarray]
    points: np.ndarray | None = None  # all of a lattice, or samples of a curve


def _of_points(model, points):
    return KnownHull(model, list(model.x.values()), lambda directions: (directions @ points.T).max(axis=1), points)


def _squared_distance(x, centre):
    return sum((x[i] - c) ** 2 for i, c in enumerate(centre.tolist()))


def lattice(dimension, seed):
    """The integer points of a ball, outside a second one and on one side of a saddle."""
    random, model = np.random.default_rng(seed), pyo.ConcreteModel()
    centre, hole = random.uniform(-1, 1, dimension), random.uniform(-4, 4, dimension)
    radius, level = random.uniform(4, 6), random.uniform(2, 8)

    def slacks(x):
        return radius**2 - _squared_distance(x, centre), _squared_distance(x, hole) - 9, level - x[0] * x[1]

    model.x = pyo.Var(range(dimension), domain=pyo.Integers, bounds=(-8, 8))
    model.rows = pyo.Constraint(range(3), rule=lambda model, k: slacks(model.x)[k] >= 0)
    return _of_points(model, np.array([x for x in product(range(-8, 9), repeat=dimension) if min(slacks(x)) >= 0]))


def _balls(dimension, seed, count):
    """Disjoint, since each lies in its own slab."""
    random, model = np.random.default_rng(seed), pyo.ConcreteModel()
    centres, radii = random.uniform(-1.5, 1.5, (count, dimension)), random.uniform(0.4, 0.9, count)
    centres[:, 0] = 2 * np.arange(count) - count + 1
    model.x = pyo.Var(range(dimension), bounds=(-5, 5))

    def support(directions):
        return (directions @ centres.T + np.outer(np.linalg.norm(directions, axis=1), radii)).max(axis=1)

    excesses = [_squared_distance(model.x, centre) - r**2 for centre, r in zip(centres, radii.tolist())]
    return KnownHull(model, list(model.x.values()), support), excesses


def disjunction_of_balls(dimension, seed):
    known, excesses = _balls(dimension, seed, 3)
    known.model.choice = Disjunction(expr=[[excess <= 0] for excess in excesses])
    return known


def product_of_balls(dimension, seed):
    known, excesses = _balls(dimension, seed, 2)
    known.model.either = pyo.Constraint(expr=prod(excesses) <= 0)
    return known


def polynomial_curve(dimension, seed):
    """The graph of polynomials of degree 5 on an interval."""
    random, model = np.random.default_rng(seed), pyo.ConcreteModel()
    roots = random.uniform(-1.2, 1.2, (dimension - 1, 5)).tolist()

    def heights(t):
        return [prod(t - root for root in row) for row in roots]

    model.x = pyo.Var(range(dimension))
    model.x[0].bounds = -1, 1
    model.graph = pyo.Constraint(range(1, dimension), rule=lambda model, i: model.x[i] == heights(model.x[0])[i - 1])
    t = np.linspace(-1, 1, SAMPLES)
    return _of_points(model, np.column_stack([t, *heights(t)]))


def spiral(dimension, seed):
    """A spiral in the plane, which rises in space. Its parameter is projected out."""
    random, model = np.random.default_rng(seed), pyo.ConcreteModel()
    end, growth = random.uniform(5, 8), random.uniform(0.05, 0.15)

    def place(t, functions):
        return [(0.5 + growth * t) * functions.cos(t), (0.5 + growth * t) * functions.sin(t), t / 4][:dimension]

    model.x, model.t = pyo.Var(range(dimension)), pyo.Var(bounds=(0, end))
    model.graph = pyo.Constraint(range(dimension), rule=lambda model, i: model.x[i] == place(model.t, pyo)[i])
    return _of_points(model, np.column_stack(place(np.linspace(0, end, SAMPLES), np)))


FAMILIES = lattice, disjunction_of_balls, product_of_balls, polynomial_curve, spiral


def distance_from_below(polytope, known, count=4000):
    """A lower bound on the Hausdorff distance between an `OuterApproximation` and the hull, from many directions."""
    drawn = np.random.default_rng(0).normal(size=(count, len(known.variables)))
    directions = np.vstack([drawn, polytope.A])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    parts = np.array_split(directions, 20)
    return max(((part @ polytope.vertices.T).max(axis=1) - known.support(part)).max() for part in parts)
