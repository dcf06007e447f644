"""The bounding box of a ball cut by cubics, at degree 4: this package beside Drake and SumOfSquares.py.

The set in n variables is |x| <= 1 and x[i] + x[i+1]^3 - x[i] x[i+2] + s[i] >= 0, cyclically, with seeded s.
"""

import argparse
import compileall
import importlib
import importlib.util
import os
import subprocess
import sys
import time
from statistics import median

import numpy as np

REPEATS = 5


def constraints(x):
    offsets = np.random.default_rng(0).uniform(0.1, 0.4, len(x)).round(3).tolist()
    triples = zip(x, x[1:] + x[:1], x[2:] + x[:2], offsets)
    return [1 - sum(v**2 for v in x)] + [a + b**3 - a * c + offset for a, b, c, offset in triples]


def ours(normals):
    import pyomo.environ as pyo

    import pyomo_sosvalid as sv

    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(len(normals[0])))
    slacks = constraints(list(model.x.values()))
    model.c = pyo.Constraint(range(len(slacks)), rule=lambda m, i: slacks[i] >= 0)
    region = sv.FeasibleSet(model, strengthen=False)
    return [region.tight_inequality(normal=normal, degree=4).rhs for normal in normals]


def drake(normals):
    from pydrake import solvers, symbolic

    values = []
    for normal in normals:
        program = solvers.MathematicalProgram()
        x, (side,) = program.NewIndeterminates(len(normal)), program.NewContinuousVariables(1)
        names = symbolic.Variables(x)
        remainder = symbolic.Polynomial(side - x @ normal, names)
        for i, slack in enumerate(constraints(list(x))):
            multiplier, _ = program.NewSosPolynomial(names, 0 if i else 2)
            remainder = remainder - multiplier * symbolic.Polynomial(slack)
        program.AddSosConstraint(remainder)
        program.AddLinearCost(side)
        values.append(solvers.ScsSolver().Solve(program).GetSolution(side))
    return values


def sumofsquares(normals):
    import SumOfSquares
    import sympy

    x = list(sympy.symbols(f"x:{len(normals[0])}"))
    problems = [SumOfSquares.poly_opt_prob(x, -np.dot(x, normal), ineqs=constraints(x), deg=2) for normal in normals]
    return [-problem.solve(solver="cvxopt").value for problem in problems]


TOOLS = {
    "ours": (ours, ["pyomo.environ", "pyomo_sosvalid"]),
    "drake": (drake, ["pydrake.solvers", "pydrake.symbolic"]),
    "sumofsquares": (sumofsquares, ["SumOfSquares"]),
}


def child(tool, size):
    function, modules = TOOLS[tool]
    for module in modules:
        importlib.import_module(module)
    axes = np.eye(size, dtype=int)
    start = time.perf_counter()
    total = sum(function([*axes.tolist(), *(-axes).tolist()]))
    print(time.perf_counter() - start, total)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", default=sys.executable, help="an interpreter that has drake and SumOfSquares")
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        child(args.child[0], int(args.child[1]))
        return
    # As pip has for the peers. A checkout without bytecode would compile the engine in every timed run.
    (package,) = importlib.util.find_spec("pyomo_sosvalid").submodule_search_locations
    compileall.compile_dir(package, quiet=1)
    environment = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")

    def timed(tool, size):
        command = [sys.executable if tool == "ours" else args.python, __file__, "--child", tool, str(size)]
        return [float(word) for word in subprocess.check_output(command, env=environment, text=True).split()[-2:]]

    print("| peer | variables | peer's s | our s | ratio | relative difference of the sums |\n" + "| --- " * 6 + "|")
    for tool, size in ("drake", 8), ("drake", 10), ("sumofsquares", 5):
        runs = [
            timed(tool, size) + timed("ours", size) for _ in range(REPEATS)
        ]  # in turns, as the machine's speed drifts
        theirs, their_sum, own, own_sum = map(median, zip(*runs))
        print(
            f"| {tool} | {size} | {theirs:.2f} | {own:.2f} | {theirs / own:.1f} | {abs(own_sum / their_sum - 1):.0e} |"
        )


if __name__ == "__main__":
    main()
