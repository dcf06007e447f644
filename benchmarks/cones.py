"""Strength and time of the three cones on the workload of peers.py: the bounding box of a ball cut by cubics."""

import argparse
import time

import harness
import numpy as np
import pyomo.environ as pyo
from peers import constraints

import pyomo_sosvalid as sv

DIRECTIONS = 2  # the first coordinates, each from below


def measure(size, cone, seconds):
    """The mean proven bound at degree 4, and the seconds for each."""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(size), bounds=(-1, 1))
    slacks = constraints(list(model.x.values()))
    model.c = pyo.Constraint(range(len(slacks)), rule=lambda m, i: slacks[i] >= 0)
    start = time.perf_counter()
    region = sv.FeasibleSet(model, strengthen=False, cone=cone, time_limit=seconds)
    try:
        sides = [region.tight_inequality(normal=-row, degree=4).rhs for row in np.eye(size)[:DIRECTIONS]]
    except (sv.NoInequalityError, sv.SizeLimitError):
        return "none"
    return f"{np.mean(sides):.3f} in {(time.perf_counter() - start) / len(sides):.2f} s"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[4, 6, 10])
    parser.add_argument("--time-limit", type=float, default=2)
    args, cones = parser.parse_args(), ["sos", "sdsos", "dsos"]
    measure(min(args.sizes), "sos", args.time_limit)  # loads the engine
    harness.table(
        ["variables", *cones],
        [[size, *(measure(size, cone, args.time_limit) for cone in cones)] for size in args.sizes],
    )


if __name__ == "__main__":
    main()
