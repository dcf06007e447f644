"""Every path of `relax_and_solve` on random models, against enumeration or a grid. No claim may be contradicted."""

import math
import os

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.collections import ComponentSet
from random_models import RandomModel
from support import is_installed

import pyomo_sosvalid as sv

PATHS = {
    "default": lambda m: {},
    "another solver": lambda m: {"solver": "appsi_highs"},
    "one round": lambda m: {"rounds": 1},
    "tight gaps": lambda m: {"gap": 1e-5, "abs_gap": 1e-8},
    "loose gaps": lambda m: {"gap": 0.2, "abs_gap": 0.1},
    "local solver": lambda m: {"local_solver": Idle()},
    "global solver": lambda m: {"global_solver": "scip_direct"},
    "global solver, targets": lambda m: {"global_solver": "scip_direct", "relax_options": {"targets": [m.c]}},
    "targets": lambda m: {"relax_options": {"targets": list(m.c.values())[:1]}},
    "keep_exact": lambda m: {"relax_options": {"keep_exact": True}},
    "fixed are free": lambda m: {"relax_options": {"assume_fixed_vars_permanent": False}},
    "the set": lambda m: {"relax_options": {"focus": "set"}},
    "weak rows": lambda m: {"relax_options": {"degree": 1, "objective_bound": False}},
}
FIRST_SEED, SEEDS = map(int, os.environ.get("SOSVALID_SEEDS", "0 26").split())  # more, for a longer hunt


class Idle:
    def solve(self, model, **options):
        return pyo.SolverFactory("highs").solve(pyo.ConcreteModel(), load_solutions=False)


@pytest.mark.parametrize("first", range(FIRST_SEED, FIRST_SEED + SEEDS, 2 * len(PATHS)))
def test_no_claim_is_contradicted_and_most_runs_make_one(first, tmp_path):
    """A run that finds nothing contradicts nothing, so it counts against the batch."""
    findings = [run(seed, tmp_path) for seed in range(first, first + 2 * len(PATHS))]
    for kind in "bound", "point":
        possible = [found[kind] for found in findings if kind in found]
        assert len(possible) >= len(findings) / 3 and sum(possible) >= 0.85 * len(possible), (kind, findings)


def run(seed, tmp_path):
    """Whether it found a bound and a point, for each of those that the model allows."""
    print("seed", seed)
    case = RandomModel(seed)
    options = list(PATHS.values())[seed % len(PATHS)](case.model)
    if "global_solver" in options and not is_installed("scip_direct"):
        return {}
    try:
        result = sv.relax_and_solve(case.model, work_limit=0.6, **options)
    except sv.InfeasibleError as error:
        assert case.best(tolerance=1e-7) == math.inf and sv.verify(case.model, error.certificate).infeasible
        return {"bound": True}
    best, nearly_best, sense = case.best(), case.best(tolerance=1e-7), case.sense
    assert result.status in ("optimal", "feasible", "no incumbent", "infeasible")
    assert result.status != "infeasible" or nearly_best == math.inf
    assert result.proven_bound is None or sense * result.proven_bound <= best + 1e-12
    assert result.bound is None or sense * result.bound <= best + 1e-6 * abs(best) + 1e-7
    assert result.proven_bound is None or sv.verify(result.relaxation).bound == result.proven_bound
    assert (result.incumbent is not None) == (result.status in ("optimal", "feasible"))
    if result.incumbent is not None:
        # A Block need not use its parent's variable.
        unused = ComponentSet(case.variables[:1] if "block" in case.features else [])
        point = [np.float64(0 if var.value is None and var in unused else var.value) for var in case.variables]
        assert case.violation(*point) <= 1e-5
        with np.errstate(all="ignore"):
            assert case.objective(*point) == pytest.approx(result.incumbent, abs=1e-9)
        assert not case.is_discrete or sense * result.incumbent >= case.best(tolerance=1e-5) - 1e-9
    result.certificate.save(tmp_path / "proof")
    fresh = RandomModel(seed)
    found = sv.verify(fresh.model, sv.Certificate.load(tmp_path / "proof"))
    assert (found.bound, found.attained) == (result.proven_bound, result.attained)
    if found.attained is None:
        assert result.incumbent is None or any("to a tolerance only" in note for note in result.notes)
    else:
        assert found.bound is None or sense * found.bound <= sense * found.attained
        assert not case.is_discrete or sense * found.attained >= nearly_best - 1e-12
    if result.status == "optimal":
        tolerance = max(options.get("gap", 1e-3) * abs(result.incumbent), options.get("abs_gap", 1e-6))
        assert abs(result.incumbent - result.bound) <= tolerance and sense * result.incumbent <= best + tolerance
    findings = {} if "external" in case.features else {"bound": result.proven_bound is not None}
    return findings | ({"point": result.incumbent is not None} if best < math.inf else {})


def test_the_random_models_are_varied():
    cases = [RandomModel(seed) for seed in range(52)]
    assert 3 <= sum(case.best() == math.inf for case in cases) <= 20
    assert len({feature for case in cases for feature in case.features}) == 27
