"""Seeded models through every entry point, cut short at many amounts of work: no exception but our own.

`SOSVALID_SEEDS="0 1000" pytest tests/test_cut_short.py` is the long run.
"""

import contextlib
import math
import os
import random
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from support import blank

import pyomo_sosvalid as sv

FIRST_SEED, SEEDS = map(int, os.environ.get("SOSVALID_SEEDS", "0 16").split())
FUNCTIONS = [
    lambda f, a, b: f.exp(a / (1 + b * b)),
    lambda f, a, b: f.log(1 + a * a),
    lambda f, a, b: f.sqrt(abs(a) + 1),
    lambda f, a, b: f.sin(a - b),
    lambda f, a, b: abs(a - b),
    lambda f, a, b: a / (2 + b * b),
    lambda f, a, b: (a - b) ** 2,
    lambda f, a, b: f.where(a >= 0.3, b, a * b),
]
IN_PYOMO = SimpleNamespace(exp=pyo.exp, log=pyo.log, sqrt=pyo.sqrt, sin=pyo.sin, where=pyo.Expr_if)


class PlantedModel:
    """Its constraints pass through a planted point or near it. Some ranges are endless or have no width."""

    def __init__(self, seed):
        self.draw = draw = random.Random(seed)
        kinds = draw.choices(
            ["real", "integer", "binary"], draw.choice([(1, 0, 0), (4, 1, 1), (1, 2, 2)]), k=draw.randint(2, 7)
        )
        point = [
            {"real": draw.randint(-8, 8) / 4, "integer": draw.randint(-2, 2), "binary": draw.randint(0, 1)}[kind]
            for kind in kinds
        ]
        self.model, *self.x = blank(
            *[(0, 1) if kind == "binary" else self._range(at) for kind, at in zip(kinds, point)]
        )
        for var, kind, at in zip(self.x, kinds, point):
            var.domain, var.value = pyo.Reals if kind == "real" else pyo.Integers, at
        if draw.random() < 0.15:
            self.x[0].fix()
        self._degree, self._functions = draw.choice([2, 2, 3, 4]), draw.choice([0, 0, 0.3])
        self.is_planted = True
        for _ in range(draw.randint(0, 4)):
            self.model.c.add(self._relation())
        if draw.random() < 0.15:
            self.model.either = Disjunction(expr=[[self._relation()], [self._relation()]])
        self.sense, self.value = draw.choice([1, -1]), 0.0
        if draw.random() < 0.9:
            self.model.cost = pyo.Objective(expr=self._expression(draw.randint(1, 9)), sense=self.sense)
            self.value = pyo.value(self.model.cost)
        for var in self.x:
            var.value = var.value if var.fixed else None

    def _range(self, at):
        below, above = (self.draw.choice([0, 1, 1, 2, 3, 3, 1000, None]) for _ in range(2))
        return None if below is None else at - below, None if above is None else at + above

    def _expression(self, terms):
        draw, degree = self.draw, self.draw.choice([1, self._degree, self._degree])

        def term():
            if draw.random() < self._functions:
                return draw.choice(FUNCTIONS)(IN_PYOMO, *draw.sample(self.x, 2))
            return math.prod(draw.choices(self.x, k=draw.randint(1, degree)))

        scale = draw.choice([1] * 8 + [2**20, 2**-14])
        return sum(scale * draw.choice([-2.5, -1, -0.5, 0.5, 1, 2]) * term() for _ in range(terms))

    def _relation(self):
        body, miss = self._expression(self.draw.randint(1, 4)), self.draw.choice([0] * 5 + [1, 1, 3, -1e-7, -1])
        side, is_equation = pyo.value(body), self.draw.random() < 0.35
        self.is_planted &= miss == 0 or (miss > 0 and not is_equation)
        return body == side + miss if is_equation else body <= side + miss

    def assert_bounds(self, bound):
        """A function's value at the point is rounded, so an equation with one may miss it."""
        if self.is_planted and not self._functions and bound is not None:
            assert self.sense * bound <= self.sense * self.value


def transform(name, **options):
    def run(case, work):
        model = pyo.TransformationFactory(name).create_using(case.model, work_limit=work, **options)
        case.assert_bounds(sv.verify(model).bound)

    return run


def solve(case, work):
    result = sv.relax_and_solve(case.model, work_limit=work, load=False)
    case.assert_bounds(result.proven_bound)
    found = sv.verify(case.model, result.certificate)
    assert (found.bound, found.attained) == (result.proven_bound, result.attained)


def solve_with_duals(case, work):
    model = case.model.clone()
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    case.assert_bounds(pyo.SolverFactory("sosvalid").solve(model, work_limit=work).solve_result.proven_bound)


def ask(question):
    return lambda case, work: question(sv.FeasibleSet(case.model, work_limit=work), case.x[:2])


ENTRY_POINTS = [
    [transform("sosvalid.relax")] * 3
    + [transform("sosvalid.relax", focus="set"), transform("sosvalid.relax", keep_exact=True)],
    [transform("sosvalid.cuts"), transform("sosvalid.cuts", epigraph=True), transform("sosvalid.cuts", focus="set")],
    [
        ask(lambda region, x: region.outer_approximation(x, tolerance=0.3)),
        ask(lambda region, x: region.outer_approximation(x, hull_tolerance=0.1)),
        ask(lambda region, x: region.separate(pyo.ComponentMap(zip(x, (9, -9))))),
        ask(lambda region, x: region.tight_inequality(normal=pyo.ComponentMap(zip(x, (1, 2))), hull_tolerance=0.01)),
    ],
    [solve, solve, solve_with_duals],
]
WORK = [(0.001, 0.02), (0.02, 0.1), (0.1, 0.6)]  # one limit is drawn from each range


@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + SEEDS))
def test_a_run_that_is_cut_short_raises_only_our_own_errors(seed):
    case = PlantedModel(seed)
    for choices in ENTRY_POINTS:
        for low, high in WORK:
            run, work = case.draw.choice(choices), low * (high / low) ** case.draw.random()
            with contextlib.suppress(sv.InputError, sv.NoInequalityError):
                try:
                    run(case, work)
                except sv.InfeasibleError as error:
                    assert not case.is_planted and sv.verify(case.model, error.certificate).infeasible
