"""Models of many small parts, with feasible points and bounds that are found without the package."""

import itertools
import math
import random

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import linprog


def unit(block, limit=1.5):
    """A saddle outside a disc."""
    block.x, block.y, block.z = pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(0, 1)), pyo.Var(bounds=(-1, 1))
    block.saddle = pyo.Constraint(expr=block.z == block.x * block.y - block.x**2)
    block.outside = pyo.Constraint(expr=block.x**2 + block.y**2 >= 0.5)
    block.limit = pyo.Constraint(expr=block.x + block.y <= limit)
    return block


def points_of_a_unit(limit=1.5, steps=64):
    """On a grid of binary fractions, so each is exactly feasible."""
    grid = itertools.product(np.arange(steps + 1) / steps, repeat=2)
    return np.array([(x, y, x * y - x * x) for x, y in grid if x * x + y * y >= 0.5 and x + y <= limit])


def prices(count):
    draw = random.Random(0)
    return [(draw.uniform(0.8, 1.2), draw.uniform(0.8, 1.2), -draw.uniform(0.8, 1.2)) for _ in range(count)]


def units(count=20, limits=(1.5,)):
    """They share a demand for `x`."""
    model = pyo.ConcreteModel()
    model.unit = pyo.Block(range(count), rule=lambda block, i: unit(block, limits[i % len(limits)]) and None)
    blocks = list(model.unit.values())
    model.demand = pyo.Constraint(expr=sum(block.x for block in blocks) >= 0.4 * count)
    model.cost = pyo.Objective(expr=sum(a * u.x + b * u.y + c * u.z for u, (a, b, c) in zip(blocks, prices(count))))
    return model


def over_the_hulls(count=20, limits=(1.5,)):
    """The optimum of `units` over mixtures of grid points. It is a little above the Dantzig-Wolfe bound."""
    points = [points_of_a_unit(limits[i % len(limits)]) for i in range(count)]
    owners = np.concatenate([np.full(len(own), i) for i, own in enumerate(points)])
    cost = np.concatenate([own @ price for own, price in zip(points, prices(count))])
    demand = -np.concatenate(points)[None, :, 0]
    return linprog(cost, demand, [-0.4 * count], np.arange(count)[:, None] == owners, np.ones(count)).fun


def point_of_units(model, draw, limits=(1.5,)):
    """By the variables' names. It meets each unit's constraints, which are all that its rows rest on."""
    points, found = [points_of_a_unit(limit, 8) for limit in limits], {}
    for i, block in model.unit.items():
        found |= dict(zip((block.x.name, block.y.name, block.z.name), draw.choice(points[i % len(limits)].tolist())))
    return found


def periods(count=16):
    """No Blocks, a switch in each period, a store that links them, and a nonlinear objective with prices."""
    model, times = pyo.ConcreteModel(), range(count)
    model.price = pyo.Param(times, initialize={t: 2 + math.sin(t) for t in times}, mutable=True)
    model.on = pyo.Var(times, domain=pyo.Binary)
    model.flow, model.level, model.head, model.power = (pyo.Var(times, bounds=(0, 2)) for _ in range(4))
    model.most = pyo.Constraint(times, rule=lambda m, t: m.flow[t] <= 2 * m.on[t])
    model.drop = pyo.Constraint(times, rule=lambda m, t: m.head[t] == pyo.log(1 + m.level[t]))
    model.output = pyo.Constraint(times, rule=lambda m, t: m.power[t] == m.head[t] * m.flow[t])
    model.store = pyo.Constraint(times, rule=lambda m, t: m.level[t] == (m.level[t - 1] if t else 1) + 0.5 - m.flow[t])
    model.cost = pyo.Objective(
        expr=sum(0.3 * model.on[t] - model.price[t] * model.power[t] * (1 - model.power[t] / 4) for t in times)
    )
    return model


def best_of_periods(model, steps=8):
    """By dynamic programming over a grid of levels. It is the cost of a feasible plan."""
    costs = {1.0: 0.0}
    for price in model.price.values():
        later = {}
        for (level, cost), flow in itertools.product(costs.items(), np.arange(2 * steps + 1) / steps):
            if 0 <= (new := level + 0.5 - flow) <= 2 and (power := math.log(1 + new) * flow) <= 2:
                later[new] = min(
                    later.get(new, math.inf), cost + 0.3 * (flow > 0) - price.value * power * (1 - power / 4)
                )
        costs = later
    return min(costs.values())


def blend():
    """Two Params in constraints, one in a bound, and one that is a price."""
    model = pyo.ConcreteModel()
    for name, value in ("demand", 1.0), ("rate", 0.5), ("capacity", 1.5), ("price", 2.0):
        model.add_component(name, pyo.Param(initialize=value, mutable=True))
    model.x, model.y = pyo.Var(bounds=(0, model.capacity)), pyo.Var(bounds=(0, 2))
    model.enough = pyo.Constraint(expr=model.x * model.y >= 0.5 * model.demand)
    model.mix = pyo.Constraint(expr=model.rate * model.x + model.y <= 2)
    model.cost = pyo.Objective(expr=model.x + model.y - model.price * (model.x - model.y) ** 2)
    return model


def ranges_of_a_blend(model):
    return pyo.ComponentMap([(model.demand, (0.5, 1.5)), (model.rate, (0.25, 1)), (model.capacity, (1, 2))])


def points_of_a_blend(model, steps=64):
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(2 * steps + 1) / steps] * 2))
    fits = (x <= model.capacity.value) & (x * y >= 0.5 * model.demand.value) & (model.rate.value * x + y <= 2)
    return x[fits], y[fits]
