"""The rows that a global solver gets with `keep_exact=True`, and those of `sosvalid.cuts`."""

import itertools
import math

import pyomo.environ as pyo
import pytest
from support import blank, cuts, linear_part, optimum, relax

import pyomo_sosvalid as sv


def kinds(model):
    return set(sv.get_report(model).cuts)


def test_a_dense_quadratic_gets_only_its_bound_and_its_optimum():
    """The optimum is at a corner, where the products of 51 signs with the sum `s` add up to (s^2 - 51) / 2."""
    model, *x = blank(*[(-1, 1)] * 51)
    model.cost = pyo.Objective(expr=sum(a * b for a, b in itertools.combinations(x, 2)) + 5 * sum(x))
    exact = relax(model, keep_exact=True)
    least = min((total**2 - 51) / 2 + 5 * total for total in range(-51, 52, 2))
    assert kinds(exact) == {"objective bound"} and len(exact.sosvalid.definitions) == 1
    assert [pyo.value(exact.cost), pyo.value(exact.sosvalid.objective)] == pytest.approx([least, least])
    assert optimum(linear_part(exact)) == sv.verify(exact).bound == pytest.approx(least, rel=1e-4)


def units(count):
    """In each period, two units that cost 0.3 when on, and burn the square of their output, have to make 0.75."""
    model, index = pyo.ConcreteModel(), [(period, unit) for period in range(count) for unit in range(2)]
    model.x, model.on = pyo.Var(index, bounds=(0, 1)), pyo.Var(index, domain=pyo.Binary)
    model.fuel = pyo.Var(index, bounds=(0, 2))
    model.burn = pyo.Constraint(index, rule=lambda m, *i: m.x[i] ** 2 <= m.fuel[i])
    model.switch = pyo.Constraint(index, rule=lambda m, *i: m.x[i] <= m.on[i])
    model.demand = pyo.Constraint(range(count), rule=lambda m, t: m.x[t, 0] + m.x[t, 1] >= 0.75)
    model.cost = pyo.Objective(expr=sum(model.fuel[i] + 0.3 * model.on[i] for i in index))
    return model


def test_a_small_gain_comes_as_short_rows_and_none_parallel_to_the_objective():
    exact = relax(units(8), keep_exact=True, work_limit=1, degree=1)
    assert kinds(exact) == {"projection"} and not exact.sosvalid.lifted
    assert all(len(row.body.linear_vars) <= 6 for row in exact.sosvalid.cuts.values())
    # With the perspective x^2 / on, a unit of output costs at least 2 sqrt(0.3).
    assert optimum(linear_part(exact)) >= 2 * math.sqrt(0.3) * 0.75 * 8 * 0.999
    sv.verify(exact)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("apply, option", [(relax, "keep_exact"), (cuts, "epigraph")])
def test_the_objective_s_definition_verifies_with_a_variable_that_is_fixed_for_good(apply, option, sense):
    model, x, y, z = blank((1, 3), (1, 2), (0, 2))
    z.fix(1.5)
    model.cost = pyo.Objective(expr=z * x**2 - y, sense=sense)
    result = apply(model, assume_fixed_vars_permanent=True, **{option: True})
    assert sv.verify(result).bound == pytest.approx(-0.5 if sense == pyo.minimize else 12.5, rel=1e-3)
    result.sosvalid.definitions[0].set_value(result.sosvalid.lifted[0] == result.x[0] ** 2)
    with pytest.raises(sv.VerificationError, match="not the definition"):
        sv.verify(result)


def test_a_few_rows_that_carry_the_bound_come_with_their_variables():
    model, x, y = blank((1, 3), (1, 2))
    model.cost = pyo.Objective(expr=x * y - x**2)
    exact = relax(model, keep_exact=True)
    assert len(exact.sosvalid.definitions) > 1 and all(row.equality for row in exact.sosvalid.definitions.values())
    assert optimum(linear_part(exact)) == pytest.approx(-6) == sv.verify(exact).bound


def test_without_those_a_nonlinear_objective_is_only_bounded_by_its_variable():
    model, x, y = blank((1, 3), (1, 2))
    model.cost = pyo.Objective(expr=x * y - x**2)
    (definition,) = cuts(model, epigraph=True).sosvalid.definitions.values()
    assert not definition.equality


def test_cuts_leaves_out_dense_rows_that_do_not_carry_the_bound():
    """On a ball every cut is dense, and a vertex has no more multipliers than there are variables."""
    model, *x = blank(*[(-1, 1)] * 14)
    model.c.add(sum(var**2 for var in x) <= 1)
    model.cost = pyo.Objective(expr=sum((1 + i) * var for i, var in enumerate(x)))
    result = cuts(model)
    assert sum(len(row.body.linear_vars) > 12 for row in result.sosvalid.cuts.values()) <= 14
    assert optimum(linear_part(result)) == pytest.approx(-math.hypot(*range(1, 15)), rel=1e-3)
