"""Seeded small models in two variables and an integer, each stated twice: in Pyomo, and in NumPy on a grid."""

import math
import random
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.piecewise import PiecewiseLinearFunction
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements

KNOTS, HEIGHTS = [-2, -0.5, 1, 3], [1, -1, 0.5, -2]
SIZES = [-1.5, 0, 0.25, 2]
IN_NUMPY = SimpleNamespace(
    exp=np.exp,
    log=np.log,
    sqrt=np.sqrt,
    sin=np.sin,
    where=np.where,
    largest=lambda terms: np.max(np.broadcast_arrays(*terms), axis=0),
    least=lambda terms: np.min(np.broadcast_arrays(*terms), axis=0),
    table=lambda x: np.interp(x, KNOTS, HEIGHTS),
    external=np.arctan,
)
TERMS = {
    "x": lambda f, x, y, n: x,
    "y": lambda f, x, y, n: y,
    "n": lambda f, x, y, n: n,
    "xy": lambda f, x, y, n: x * y,
    "xn": lambda f, x, y, n: x * n,
    "xyn": lambda f, x, y, n: x * y * n,
    "square": lambda f, x, y, n: (x - y) ** 2,
    "cube": lambda f, x, y, n: y**3 / 4,
    "ratio": lambda f, x, y, n: x / (y + 3),
    "exp": lambda f, x, y, n: f.exp(x / 2),
    "sin": lambda f, x, y, n: f.sin(2 * y),
    "abs": lambda f, x, y, n: abs(x - n),
    "max": lambda f, x, y, n: f.largest((x, -y, n - 1, x * y)),
    "min": lambda f, x, y, n: f.least((x + 1, y * y, 2 - n)),
    "guarded log": lambda f, x, y, n: f.where(x >= 0.5, f.log(x), y - 1),
    "guarded root": lambda f, x, y, n: f.where(y < 0, 1 + y, f.sqrt(y)),
    "table": lambda f, x, y, n: f.table(x),
    "external": lambda f, x, y, n: f.external(x + y),
}
FEATURES = ["disjunction", "logic", "complementarity", "sos", "set domain", "fixed", "block", "no objective", "tiny"]
NUMBERS = [float, np.float64, np.float32, np.float16]  # each holds the multiples of 1/2 that are drawn


class RandomModel:
    """`model` is what to solve. `objective` and `violation` take arrays of x, y and n."""

    def __init__(self, seed):
        self._draw = draw = random.Random(seed)
        self.features = draw.sample(FEATURES, draw.randint(0, 2))
        self.is_discrete = draw.random() < 0.4
        self.top = top = pyo.ConcreteModel()
        top.part = pyo.Block()
        self.model = top.part if "block" in self.features else top
        self._add_variables()
        self._violations = []
        self.model.c = pyo.ConstraintList()
        for _ in range(draw.randint(0, 2)):
            self._add_constraint()
        for feature in "disjunction", "logic", "complementarity", "sos":
            if feature in self.features:
                getattr(self, f"_add_{feature}")()
        self._add_objective()

    def _add_variables(self):
        top, domain = self.top, pyo.Integers if self.is_discrete else pyo.Reals
        top.x = pyo.Var(bounds=(-2, 3), domain=domain)
        top.part.y = pyo.Var(bounds=(-2, 2), domain=domain)
        top.part.n = pyo.Var(bounds=(-1, 2), domain=pyo.Integers)
        self.variables = top.x, top.part.y, top.part.n
        step = 1 if self.is_discrete else 1 / 32
        self._axes = [np.arange(-2, 3 + step, step), np.arange(-2, 2 + step, step), np.arange(-1.0, 3)]
        if "set domain" in self.features:
            top.sizes = pyo.Set(initialize=SIZES)
            top.part.y.domain, self._axes[1] = top.sizes, np.array(SIZES)
        if "fixed" in self.features:
            top.part.n.fix(1)
            self._axes[2] = np.ones(1)
        top.table = PiecewiseLinearFunction(tabular_data=dict(zip(KNOTS, HEIGHTS)))
        top.external = pyo.ExternalFunction(math.atan)
        self._in_pyomo = SimpleNamespace(
            **{name: getattr(pyo, name) for name in ("exp", "log", "sqrt", "sin")},
            where=pyo.Expr_if,
            largest=MaxExpression,
            least=MinExpression,
            table=top.table,
            external=top.external,
        )

    def _function(self, count):
        """In Pyomo, and in NumPy."""
        draw, names = self._draw, self._draw.sample(list(TERMS), count)
        weights, number = [draw.choice([-2, -1.5, -1, -0.5, 0.5, 1, 1.5, 2]) for _ in names], draw.choice(NUMBERS)
        self.features += names
        expression = sum(TERMS[name](self._in_pyomo, *self.variables) * number(w) for name, w in zip(names, weights))
        return expression, lambda *point: sum(w * TERMS[name](IN_NUMPY, *point) for name, w in zip(names, weights))

    def _inequality(self):
        """With a side near its value at some point of the grid."""
        expression, function = self._function(self._draw.randint(1, 3))
        with np.errstate(all="ignore"):
            side = float(function(*map(self._draw.choice, self._axes))) + self._draw.choice([-1.03, 0.03, 0.53])
        return expression <= side, lambda *point: function(*point) - side

    def _add_constraint(self):
        if self.is_discrete and self._draw.random() < 0.3:
            expression, function = self._function(2)
            with np.errstate(all="ignore"):
                side = round(float(function(*map(self._draw.choice, self._axes))), 10)
            self.model.c.add(expression == side)
            self._violations.append(lambda *point: abs(function(*point) - side))
        else:
            relation, violation = self._inequality()
            self.model.c.add(relation)
            self._violations.append(violation)

    def _add_disjunction(self):
        """Only its own Disjunct keeps the logarithm defined."""
        (x, y, _), (first, off_first), (second, off_second) = self.variables, self._inequality(), self._inequality()
        self.model.either = Disjunction(expr=[[x >= 1, y <= pyo.log(x), first], [x <= 0, second]])

        def violation(x, y, n):
            high = np.fmax(np.fmax(1 - x, y - np.log(x)), off_first(x, y, n))
            return np.minimum(high, np.maximum(x, off_second(x, y, n)))

        self._violations.append(violation)

    def _add_logic(self):
        x, y, n = self.variables
        self.model.flag = flag = pyo.BooleanVar()
        self.model.rule = pyo.LogicalConstraint(expr=flag.implies(x * y >= 1) & (flag | pyo.land(n <= 0, x <= y)))
        self._violations.append(lambda x, y, n: np.minimum(1 - x * y, np.maximum(n, x - y)))

    def _add_complementarity(self):
        x, y, _ = self.variables
        self.model.pair = Complementarity(expr=complements(x >= -1, y + x >= 0))
        self._violations.append(lambda x, y, n: abs(np.minimum(x + 1, x + y)))

    def _add_sos(self):
        self.model.members = pyo.Reference(list(self.variables[:2]))
        self.model.one = pyo.SOSConstraint(var=self.model.members, sos=1)
        self._violations.append(lambda x, y, n: np.minimum(abs(x), abs(y)))

    def _add_objective(self):
        self.sense, self.objective = 1, lambda x, y, n: 0 * x
        if "no objective" not in self.features:
            self.sense, scale = self._draw.choice([1, -1]), 1e-4 if "tiny" in self.features else 1
            expression, function = self._function(3)
            self.model.cost = pyo.Objective(expr=scale * expression, sense=self.sense)
            self.objective = lambda *point: scale * function(*point)

    def violation(self, *point):
        with np.errstate(all="ignore"):
            return np.max(
                [0 * point[0], *(np.broadcast_to(off(*point), np.shape(point[0])) for off in self._violations)], 0
            )

    def best(self, tolerance=0.0):
        """The least minimised objective on the grid. For a discrete model that is the optimum."""
        grid = np.meshgrid(*self._axes)
        with np.errstate(all="ignore"):
            values = self.sense * self.objective(*grid)
        return np.where(self.violation(*grid) <= tolerance, values, np.inf).min()
