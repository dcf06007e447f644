"""`solver/interface/`: the solver in both of Pyomo's factories, its duals, and its use by other solvers."""

import io
import json
import math
import pickle
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoDualsError, NoOptimalSolutionError
from pyomo.gdp import Disjunction
from support import ROOT, blank

import pyomo_sosvalid as sv

LENIENT = {"raise_exception_on_nonoptimal_result": False, "load_solutions": False}


def cubic():
    """Least at 1 / sqrt(3), with a local minimum at the lower bound."""
    model, x = blank((-1, 2))
    model.cost = pyo.Objective(expr=x**3 - x)
    return model, x


def fit_without_bounds():
    model = pyo.ConcreteModel()
    model.level, model.rate = pyo.Var(initialize=10), pyo.Var(initialize=0.5)
    readings = {1: 2.0, 2: 8.5, 3: 6.0, 5: 11.0}
    errors = (model.level * (1 - pyo.exp(-model.rate * t)) - y for t, y in readings.items())
    model.cost = pyo.Objective(expr=sum(error**2 for error in errors))
    return model


@pytest.mark.parametrize("factory", [SolverFactory, pyo.SolverFactory], ids=["new", "legacy"])
def test_it_loads_the_optimum_and_hands_over_its_certificate(factory):
    model, x = cubic()
    results = factory("sosvalid").solve(model, rel_gap=1e-5)
    assert pyo.check_optimal_termination(results) and x.value == pytest.approx(1 / math.sqrt(3), abs=1e-6)
    found = sv.verify(model, results.solve_result.certificate)
    assert found.bound <= -2 / math.sqrt(27) <= found.attained <= found.bound + 1e-5


def test_a_proof_of_infeasibility_is_a_result():
    model, x = cubic()
    model.c.add(x**2 >= 5)
    results = SolverFactory("sosvalid").solve(model, **LENIENT)
    assert results.termination_condition == TerminationCondition.provenInfeasible
    sv.verify(model, results.solve_result.certificate)
    with pytest.raises(NoDualsError):
        results.solution_loader.get_duals()
    with pytest.raises(NoOptimalSolutionError, match=r"c\[1\]"):
        SolverFactory("sosvalid").solve(model)
    legacy = pyo.SolverFactory("sosvalid").solve(model)
    assert legacy.solver.termination_condition == pyo.TerminationCondition.infeasible and x.value is None


def test_an_unbounded_model_loads_nothing():
    model, x = blank((None, None))
    model.cost = pyo.Objective(expr=x**3)
    results = pyo.SolverFactory("sosvalid").solve(model, timelimit=5)
    assert results.solver.termination_condition == pyo.TerminationCondition.unbounded and x.value is None


def test_an_open_gap_is_not_optimal_and_its_advice_names_the_variable():
    results = SolverFactory("sosvalid").solve(fit_without_bounds(), work_limit=1, **LENIENT)
    assert results.solution_status == SolutionStatus.feasible and not pyo.check_optimal_termination(results)
    assert "Bound 'level'" in str(results.solve_result) and "may close it" not in str(results.solve_result)


def test_a_legacy_call_keeps_its_keywords_to_itself():
    solver, stream = pyo.SolverFactory("sosvalid", options={"gap": 0.5}), io.StringIO()
    solver.solve(cubic()[0], tee=stream, timelimit=9, options="rounds=2 abs_gap=1e-3", keepfiles=True)
    written = stream.getvalue()
    solver.solve(cubic()[0])
    assert written and stream.getvalue() == written and solver.options.value() == {"gap": 0.5}


@pytest.mark.parametrize("factory", [SolverFactory, pyo.SolverFactory], ids=["new", "legacy"])
@pytest.mark.parametrize("given", [{"mipgap": 0.1}, {"solver_options": {"mipgap": 0.1}}])
def test_an_unknown_option_is_named_beside_the_known_ones(factory, given):
    with pytest.raises(sv.InputError, match="'mipgap'.*rel_gap"):
        factory("sosvalid").solve(cubic()[0], **given)


@pytest.mark.parametrize("seed", range(6))
def test_duals_are_the_slopes_of_the_optimum(seed):
    """The most of `a.x + b y` over `|x|^2 <= r` and `y <= u` is `|a| sqrt(r) + b u`."""
    rng, sense = np.random.default_rng(seed), (pyo.maximize, pyo.minimize)[seed % 2]
    a, (b, r, u) = rng.normal(size=3).tolist(), rng.uniform(0.5, 3, 3).tolist()
    model, *x, y = blank(*[(None, None)] * 3, (0, u))
    model.ball = pyo.Constraint(expr=sum(v**2 for v in x) <= r)
    model.slack = pyo.Constraint(expr=pyo.exp(y) + x[0] <= 50)
    model.cost = pyo.Objective(expr=-sense * (np.dot(a, x) + b * y), sense=sense)
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    pyo.SolverFactory("sosvalid").solve(model)
    slopes = [np.linalg.norm(a) / (2 * math.sqrt(r)), 0, b, 0]
    found = [model.dual[model.ball], model.dual[model.slack], model.rc[y], model.rc[x[0]]]
    assert found == pytest.approx([-sense * slope for slope in slopes], abs=1e-5)


def test_duals_hold_the_integers_and_are_of_the_model_as_it_was_solved():
    """At n = 2, the least x is 6 / 2, and a unit more on the right adds 1 / 2."""
    model, x, n = blank((0, 9), (1, 4))
    n.domain, model.need = pyo.Integers, pyo.Param(initialize=6, mutable=True)
    model.area = pyo.Constraint(expr=x * n >= model.need)
    model.cost = pyo.Objective(expr=x + 1.2 * n)
    results = SolverFactory("sosvalid").solve(model)
    model.need = 1
    assert results.solution_loader.get_duals() == {model.area: pytest.approx(0.5, abs=1e-6)}


def two_discs():
    """Of the discs around (0, 3) and (4, 0), the first has the point with the least x + y: 3 - sqrt(2)."""
    model, x, y = blank((-5, 5), (-5, 5))
    model.either = Disjunction(expr=[[x**2 + (y - 3) ** 2 <= 1], [(x - 4) ** 2 + y**2 <= 1]])
    model.cost = pyo.Objective(expr=x + y)
    return model


def test_a_disjunction_s_indicators_are_loaded():
    model = two_discs()
    pyo.SolverFactory("sosvalid").solve(model)
    assert [part.indicator_var.value for part in model.either.disjuncts] == [True, False]


def test_as_the_nlp_solver_of_gdpopt():
    model = two_discs()
    results = pyo.SolverFactory("gdpopt.loa").solve(model, mip_solver="sosvalid", nlp_solver="sosvalid")
    assert pyo.check_optimal_termination(results) and pyo.value(model.cost) == pytest.approx(3 - math.sqrt(2), abs=1e-5)


def test_as_the_nlp_solver_of_mindtpy():
    """Some values of n leave no x, so MindtPy's feasibility problems are solved too."""
    model, x, n = blank((0, 6), (0, 6))
    n.domain = pyo.Integers
    model.c.add((x - 2) ** 2 + (n - 2.2) ** 2 <= 5)
    model.cost = pyo.Objective(expr=-x - 2 * n)
    best = min(-2 - math.sqrt(5 - (k - 2.2) ** 2) - 2 * k for k in range(5))
    results = pyo.SolverFactory("mindtpy").solve(model, strategy="OA", mip_solver="appsi_highs", nlp_solver="sosvalid")
    assert pyo.check_optimal_termination(results) and pyo.value(model.cost) == pytest.approx(best, abs=1e-5)


def test_pyomo_solve_takes_it_with_options(tmp_path):
    launcher = "from pyomo.scripting.pyomo_main import main_console_script as m; exit(m())"
    arguments = ["solve", ROOT / "examples" / "pooling.py", "--solver=sosvalid", "--solver-options=rel_gap=1e-5"]
    arguments += ["--solver-suffix=dual", "--save-results=results.json", "--results-format=json"]
    subprocess.run([sys.executable, "-c", launcher, *arguments], cwd=tmp_path, check=True)
    results = json.loads((tmp_path / "results.json").read_text())
    (problem,), (solver,) = results["Problem"], results["Solver"]
    assert solver["Termination condition"] == "optimal" and results["Solution"][1]["Constraint"]
    assert problem["Lower bound"] == pytest.approx(400) and problem["Upper bound"] <= 400.004


@pytest.mark.parametrize("scale", [1e-12, 1e-6, 1, 2e9, 1e15])
@pytest.mark.parametrize("row_scale", [1, 1e10])
def test_duals_are_right_at_any_scale(scale, row_scale):
    """The least `x + 4 y` with `x y >= a` is `4 sqrt(a)`, and `z` stays at its bound."""
    model, x, y, z = blank((0, 8), (0, 8), (1, 2))
    model.area = pyo.Constraint(expr=row_scale * x * y >= row_scale * 4)
    model.cost = pyo.Objective(expr=scale * (x + 4 * y + 3 * z))
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    pyo.SolverFactory("sosvalid").solve(model, work_limit=1)
    assert [row_scale * model.dual[model.area] / scale, model.rc[z] / scale] == pytest.approx([1, 3], rel=1e-3)


def without_a_bound(sense=pyo.minimize):
    model, x, y = blank((-3, 3), (None, None))
    model.f = pyo.ExternalFunction(lambda t: (t - 1) ** 2)
    model.c.add(y >= model.f(x))
    model.cost = pyo.Objective(expr=int(sense) * y, sense=sense)
    return model, x, y


@pytest.mark.parametrize("load", [True, False])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_legacy_results_have_an_infinite_bound_for_none_and_pickle(sense, load):
    results = pyo.SolverFactory("sosvalid").solve(without_a_bound(sense)[0], work_limit=1, load_solutions=load)
    copy = pickle.loads(pickle.dumps(results))
    ends = sorted(int(sense) * end for end in (copy.problem.lower_bound, copy.problem.upper_bound))
    assert ends == pytest.approx([-math.inf, 0], abs=1e-6) and copy.timing_info["wall_time"] > 0
    assert copy.solve_result.status == "feasible" and len(copy.solution) == (not load)
    assert len(results.solve_result.values) == 2


def test_lbb_takes_a_result_with_an_open_gap():
    model, x, y = without_a_bound()
    y.bounds, model.either = (-9, 9), Disjunction(expr=[[x <= 0], [x >= 2.5]])
    pyo.SolverFactory("gdpopt.lbb").solve(model, minlp_solver="sosvalid", minlp_solver_args={"work_limit": 9})
    assert (x.value, y.value) == pytest.approx((0, 1), abs=1e-4)


def test_mindtpy_takes_a_result_without_a_bound():
    """The least `t exp(2 t)` is `-1 / (2 e)`, at -1/2, where the function is convex."""
    model, t, n = blank((-0.9, None), (0, 3))
    n.domain = pyo.Integers
    model.c.add((n - 1.4) ** 2 <= 1)
    model.cost = pyo.Objective(expr=t * pyo.exp(2 * t) + n)
    arguments = {"work_limit": 9, "relax_options": {"targets": []}}
    pyo.SolverFactory("mindtpy").solve(
        model, strategy="OA", mip_solver="appsi_highs", nlp_solver="sosvalid", nlp_solver_args=arguments
    )
    assert pyo.value(model.cost) == pytest.approx(1 - 0.5 / math.e, abs=1e-3)
