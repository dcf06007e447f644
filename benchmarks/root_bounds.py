"""The bound of sosvalid.relax beside SCIP's root node, and what its rows give for a random objective."""

import math
import tempfile
import time
from pathlib import Path
from statistics import mean, median

import harness
import highspy
import numpy as np
import pyomo.environ as pyo

import pyomo_sosvalid as sv
from pyomo_sosvalid.algebra import polynomial as P
from pyomo_sosvalid.algebra.rational import exact
from pyomo_sosvalid.boundary.model_files import write_model
from pyomo_sosvalid.boundary.reader import read
from pyomo_sosvalid.budget import Budget
from pyomo_sosvalid.presolve.facts import prepare
from pyomo_sosvalid.presolve.frame import Frame
from pyomo_sosvalid.problem import MODEL_KINDS
from pyomo_sosvalid.proof.ledger import Ledger
from pyomo_sosvalid.search.relaxation import Relaxation

GROUPS = "continuous", "integer", "boxqp", "large", "mixed"


def highs_bound(model, seconds, integers):
    """The LP optimum or, with `integers`, HiGHS's bound after its root node. None if it finds none."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        write_model(model, path := Path(folder) / "model.mps")
        highs.readModel(str(path))
    for option in ("mip_max_nodes", 1), ("time_limit", float(seconds)), ("solve_relaxation", not integers):
        highs.setOptionValue(*option)
    highs.run()
    if integers:
        return bound if math.isfinite(bound := highs.getInfo().mip_dual_bound) else None
    return (
        highs.getInfo().objective_function_value
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        else None
    )


def group_of(problem):
    kinds = {item.kind for item in problem.variables.values()}
    if kinds - {*MODEL_KINDS, "polynomial"}:
        return "mixed"
    if len(problem.bounds) > 500:
        return "large"
    if kinds & {"integer", "binary"}:
        return "integer"
    return "boxqp" if not problem.relations and len(problem.bounds) >= 20 else "continuous"


def random_objective(model, relaxed, seconds):
    """Bounds for a seeded linear objective: from the termwise rows, from all rows, and SCIP's best point."""
    budget = Budget(10 * seconds, math.inf)
    reading = read(model, budget, with_objective=False)
    scope = prepare(reading.problem, Ledger(reading.problem.variables), budget)
    random, weights = np.random.default_rng(0), {}
    for v in set(scope.variables()) & reading.components.keys():
        if 1e-6 < (width := scope.bounds[v][1] - scope.bounds[v][0]) < 1e6:
            weights[v] = random.normal() / width
    if not weights:
        return {}
    termwise = Relaxation(Frame(scope), budget)
    cost = P.floats(termwise.frame.image({(v,): exact(a) for v, a in weights.items()}))
    for target in model, relaxed:
        harness.objective_of(target).deactivate()
        target.drawn = pyo.Objective(
            expr=sum(a * target.find_component(reading.components[v].name) for v, a in weights.items())
        )
    return {
        "random_termwise": termwise.minimise(cost, budget).value,
        "random_ours": highs_bound(relaxed, seconds, False),
        "random_point": harness.scip(model, seconds / 10)[2],
    }


def measure(load, best, args):
    model, relaxed = load(), load()
    sense, group = harness.objective_of(model).sense, group_of(read(model, Budget(math.inf, math.inf)).problem)
    start = time.perf_counter()
    pyo.TransformationFactory("sosvalid.relax").apply_to(relaxed, time_limit=args.time_limit)
    seconds, report = time.perf_counter() - start, sv.get_report(relaxed)
    sv.verify(relaxed)
    discrete = any(var.is_integer() for var in model.component_data_objects(pyo.Var))
    bounds = [highs_bound(relaxed, args.time_limit, integers) for integers in {False, discrete}]
    if any(bound is not None and int(sense) * (bound - best) > 1e-5 * max(1, abs(best)) for bound in bounds):
        raise SystemExit(f"a bound in {bounds} passes the known value {best}")
    proven = next((step["bound"] for step in report.steps if step["step"] in ("proof", "windows")), None)
    claimed = [step["solver_bound"] for step in report.steps if step["solver_bound"] is not None]
    figures = {
        "group": group,
        "ours": min(harness.gap(bound, best, sense) for bound in bounds),
        "rows_alone": harness.gap(proven, best, sense),
        "scip": harness.gap(harness.scip(model, args.time_limit, nodes=1)[1], best, sense),
        "seconds": seconds,
    }
    if claimed and proven is not None:
        top = max(int(sense) * value for value in claimed)
        figures["proof_loss"] = max(0.0, top - int(sense) * proven) / max(1.0, abs(top))
    return figures | random_objective(model, relaxed, args.time_limit)


def closed_share(figures):
    """The share of the termwise rows' gap that ours close, where they have one."""
    low, ours, point = (figures.get(f"random_{key}") for key in ("termwise", "ours", "point"))
    if None in (low, point) or not 1e-3 < point - low < math.inf:
        return None
    return min(1.0, ((low if ours is None else ours) - low) / (point - low))


def main():
    results = harness.run(harness.arguments(__doc__, 20), measure)
    groups = {group: [r for r in results.values() if r["group"] == group] for group in GROUPS}
    harness.table(
        ["group", "count", "gap", "SCIP's gap", "LP gap before cases", "within 1%", "SCIP within 1%", "median s"],
        [
            [group, len(rows), *(mean(r[key] for r in rows) for key in ("ours", "scip", "rows_alone"))]
            + [*(sum(r[key] <= 0.01 for r in rows) for key in ("ours", "scip")), median(r["seconds"] for r in rows)]
            for group, rows in groups.items()
            if rows
        ],
    )
    print()
    shares = {
        group: [share for share in map(closed_share, rows) if share is not None] for group, rows in groups.items()
    }
    harness.table(["group", "with a gap", "mean share closed"], [[g, len(s), mean(s)] for g, s in shares.items() if s])
    print("\nlosses to SCIP by over 0.05:", [name for name, r in results.items() if r["ours"] > r["scip"] + 0.05])
    if losses := [r["proof_loss"] for r in results.values() if "proof_loss" in r]:
        print(f"bound given up for the proof, median of {len(losses)}: {median(losses):.1e}")


if __name__ == "__main__":
    main()
