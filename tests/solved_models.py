"""Small models whose optima are known from geometry or enumeration, for the tests of certified optima."""

import math

import pyomo.environ as pyo
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from support import blank


def sphere_and_plane():
    """On the circle where they meet, `x y z` is least at `(1, 1, -2) / sqrt(6)`."""
    model, x, y, z = blank(*[(-1, 1)] * 3)
    model.c.add(x**2 + y**2 + z**2 == 1)
    model.c.add(x + y + z == 0)
    model.cost = pyo.Objective(expr=x * y * z)
    return model


def ripple():
    """With `n = 2` and `x = pi / 2`, the sine is at its lowest and the square vanishes."""
    model, x, y, n = blank((0.5, 3), (0, 9), (0, 3))
    n.domain = pyo.Integers
    model.c.add(pyo.log(y + 1) == pyo.sqrt(x))
    model.c.add(pyo.exp(x / 4) <= 1 + n)
    model.cost = pyo.Objective(
        expr=-pyo.sin(3 * x) - (n - 2) ** 2 - (x - math.pi / 2) ** 2 / (y + 1), sense=pyo.maximize
    )
    return model


def two_discs():
    """The point of either circle that is nearest to the origin."""
    model, x, y = blank((-5, 5), (-5, 5))
    model.either = Disjunction(expr=[[(x - 2) ** 2 + (y - 2) ** 2 == 2], [(x + 3) ** 2 + (y - 1) ** 2 <= 1]])
    model.cost = pyo.Objective(expr=x**2 + y**2)
    return model


def complementary():
    """Either `x = 0` or `y^2 = 2`. The second is nearer to (1, 2)."""
    model, x, y = blank((-3, 3), (0, 3))
    model.pair = Complementarity(expr=complements(x >= 0, y**2 >= 2))
    model.cost = pyo.Objective(expr=(x - 1) ** 2 + (y - 2) ** 2)
    return model


def redundant():
    """The third equation is the sum of the others. They leave `x = y` on a sphere, where `x + y + z` is largest."""
    model, x, y, z = blank(*[(0, 2)] * 3)
    model.c.add(x**2 + y**2 + z**2 == 2)
    model.c.add(x - y == 0)
    model.c.add(x**2 + y**2 + z**2 + x - y == 2)
    model.cost = pyo.Objective(expr=-x - y - z)
    return model


OPTIMA = {
    sphere_and_plane: -2 / 6**1.5,
    ripple: 1.0,
    two_discs: 2.0,
    complementary: (2 - 2**0.5) ** 2,
    redundant: -(6**0.5),
}
