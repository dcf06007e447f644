import itertools
import json
import math

import pyomo.environ as pyo
import pytest
from pyomo.opt import SolverResults
from support import cuts, disc, optimum, plane, relax, snapshot

import pyomo_sosvalid as sv


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_bound_incumbent_and_gap(sense):
    model = disc()
    model.cost.sense = sense
    result, best = sv.relax_and_solve(model), -int(sense) * math.sqrt(2)
    assert result.status == "optimal" and result.gap <= 1e-3 and int(sense) * (best - result.proven_bound) >= 0
    assert result.incumbent == pytest.approx(best, abs=1e-5) and pyo.value(model.cost) == result.incumbent
    assert model.c[1].active and model.component("sosvalid") is None
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["values"]["x"] == model.x.value


def test_integers_against_enumeration():
    model = plane(lambda x, y: x * y + x**2 <= 30, bounds=(0, 9))
    model.x.domain = model.y.domain = pyo.Integers
    model.cost = pyo.Objective(expr=(model.x - 4.4) ** 2 + (model.y - 6.3) ** 2)
    grid = itertools.product(range(10), repeat=2)
    best = min((x - 4.4) ** 2 + (y - 6.3) ** 2 for x, y in grid if x * y + x**2 <= 30)
    before = snapshot(model)
    result = sv.relax_and_solve(model, load=False)
    assert result.incumbent == pytest.approx(best) and result.bound <= best + 1e-6 and snapshot(model) == before


def test_fixed_variables_keep_their_values():
    model = disc()
    model.y.fix(0.6)
    assert sv.relax_and_solve(model).incumbent == pytest.approx(-0.2, abs=1e-5) and model.y.value == 0.6


class Teleporter:
    """A local solver that ends at a given point, whether or not it is feasible."""

    def __init__(self, x, y):
        self.point, self.integers_were_fixed = (x, y), []

    def solve(self, model, **options):
        model.x.value, model.y.value = self.point
        self.integers_were_fixed.append(model.n.fixed)
        return SolverResults()


@pytest.mark.parametrize(("y", "is_feasible"), [(0.8, True), (0.79999, False)])
def test_the_users_local_solver_is_checked(y, is_feasible):
    """Only the point (0.6, 0.8) passes the external function, so no other solver could supply the incumbent."""
    model = plane(lambda x, y: x**2 + y**2 <= 1, bounds=(0, 1))
    model.n, model.miss = pyo.Var(domain=pyo.Binary), pyo.ExternalFunction(lambda x, y: float((x, y) != (0.6, 0.8)))
    model.c.add(model.miss(model.x, model.y) == 0)
    model.cost = pyo.Objective(expr=model.x * model.y + model.n)
    solver = Teleporter(0.6, y)
    result = sv.relax_and_solve(model, local_solver=solver, rounds=1, work_limit=1.5)
    assert all(solver.integers_were_fixed) and solver.integers_were_fixed
    assert (result.incumbent, model.y.value) == ((0.6 * 0.8, 0.8) if is_feasible else (None, None))


def test_sos_constraints_count_for_the_incumbent():
    model = disc()
    model.pair = pyo.Reference([model.x, model.y])
    model.sos = pyo.SOSConstraint(var=model.pair, sos=1)
    result = sv.relax_and_solve(model, work_limit=2.5)
    assert result.incumbent == pytest.approx(-1, abs=1e-5) and min(abs(model.x.value), abs(model.y.value)) <= 1e-6


def test_refinement_closes_in_on_a_new_objective():
    lp = relax(disc(objective=False), work_limit=0.1)
    with pytest.raises(sv.InputError, match="Solve the relaxed model"):
        sv.refine(lp)
    lp.cost = pyo.Objective(expr=5 * lp.x + 12 * lp.y)
    bounds = [optimum(lp)]
    while sv.refine(lp) and len(bounds) < 30:
        bounds.append(optimum(lp))
    assert bounds[0] < -13.001 and bounds[-1] == pytest.approx(-13, abs=1e-4) and len(bounds) < 30
    assert sum(sv.get_report(lp).cuts.values()) == len(lp.sosvalid.cuts) == len(sv.get_certificate(lp))
    sv.verify(lp)
    with pytest.raises(sv.InputError, match="apply it again"):
        sv.refine(cuts(disc()))


def test_mistakes_are_named():
    with pytest.raises(sv.InputError, match="'nonesuch' is not available"):
        sv.relax_and_solve(disc(), solver="nonesuch")
    with pytest.raises(sv.InputError, match="global_solver 'nonesuch' is not available"):
        sv.relax_and_solve(disc(), global_solver="nonesuch")
