"""Dense polynomial models: sosvalid.relax and relax_and_solve, beside SCIP and the plain moment relaxation."""

import math
import time
from statistics import mean, median
from unittest import mock

import harness
import pyomo.environ as pyo
import solving

import pyomo_sosvalid as sv
from pyomo_sosvalid.backends.conic.choice import ConicSolver, SolverChoice
from pyomo_sosvalid.core.budget import Budget
from pyomo_sosvalid.presolve.facts import state
from pyomo_sosvalid.presolve.preparation import reformulate
from pyomo_sosvalid.proof.ledger import Ledger
from pyomo_sosvalid.pyomo_io.read.reader import read
from pyomo_sosvalid.sos.box import multipliers, program
from pyomo_sosvalid.sos.box.problem import BoxProblem
from pyomo_sosvalid.sos.box.unit_box import UnitBox

SCS_TOLERANCE = 2e-6
UNSCALED = dict.fromkeys(("_FIRST_SCALE", "_FURTHER_SCALE", "_WEIGHT_OF_A_PARABOLA", "_WEIGHT_OF_A_CONSTRAINT"), 1.0)
METHODS = {
    "relax": "`sosvalid.relax`, then HiGHS",
    "solve": "`relax_and_solve`",
    "scip": "SCIP",
    "plain": "The plain relaxation",
}


def plain_bound(model, seconds):
    """Lasserre's first relaxation on the unit box by SCS, with linear equations substituted, and no proof."""
    budget = Budget(seconds, math.inf)
    problem = read(model, budget, None, True).problem
    scope = state(problem, Ledger(problem.variables), budget)
    reformulate(scope, budget, expand_all=True)
    reduced = BoxProblem(scope, scope.objective)
    box = UnitBox(reduced, reduced.ranges())
    with mock.patch.multiple(program, **UNSCALED), mock.patch.object(multipliers, "_MOST_TERMS", math.inf):
        module = multipliers.BoxPlanner(box).module(
            multipliers.Truncation(box.degree + box.degree % 2, is_sparse=False)
        )
        if module is None:
            return None
        moments = program.BoxProgram(box, module)
    solution = ConicSolver(moments.conic, SolverChoice("scs"), SCS_TOLERANCE, budget).solve(moments.cost, budget)
    return int(harness.objective_of(model).sense) * moments.bound(solution.dual) if solution.usable else None


def measure(load, best, args):
    figures, sense = {}, harness.objective_of(load()).sense

    def timed(name, method):
        model, start = load(), time.perf_counter()
        result = method(model)
        figures[f"{name}_seconds"] = time.perf_counter() - start
        return model, result

    relaxed, _ = timed(
        "relax", lambda m: pyo.TransformationFactory("sosvalid.relax").apply_to(m, time_limit=args.time_limit)
    )
    sv.verify(relaxed)
    _, solved = timed("solve", lambda m: sv.relax_and_solve(m, time_limit=args.time_limit))
    _, plain = timed("plain", lambda m: plain_bound(m, args.time_limit))
    _, of_scip, _, figures["scip_seconds"] = harness.scip(load(), args.time_limit)
    bounds = {"relax": harness.highs_bound(relaxed, 20), "solve": solved.proven_bound, "scip": of_scip, "plain": plain}
    figures |= {f"{name}_gap": harness.gap(bound, best, sense) for name, bound in bounds.items()}
    return figures | {"certified": solving.checked(solved.certificate, load())["certified"]}


def main():
    rows = list(harness.run(harness.arguments(__doc__, 20), measure).values())
    table = []
    for name, label in METHODS.items():
        gaps, seconds = ([row[f"{name}_{key}"] for row in rows] for key in ("gap", "seconds"))
        certified = sum(row["certified"] for row in rows) if name == "solve" else ""
        table.append([label, mean(gaps), sum(gap <= solving.NEAR for gap in gaps), certified, median(seconds)])
    harness.table([f"on {len(rows)} instances", "mean gap", "within 1%", "certified", "median s"], table)


if __name__ == "__main__":
    main()
