"""Time, memory and bound on a chain of quadratic constraints, for two lengths and for one and two workers."""

import argparse
import hashlib
import json
import os
import resource
import subprocess
import sys
import time

import harness
import numpy as np
import pyomo.environ as pyo

import pyomo_sosvalid as sv


def chain(length):
    """Each constraint is a nonconvex quadratic in three neighbours, with seeded coefficients of its own."""
    model, data = pyo.ConcreteModel(), np.random.default_rng(0).uniform(0.5, 1.5, (length, 4)).round(3).tolist()
    model.x = x = pyo.Var(range(length), bounds=(-1, 1))
    model.c = pyo.ConstraintList()
    for i, (a, b, c, d) in enumerate(data[:-2]):
        model.c.add(a * x[i] ** 2 + b * x[i] * x[i + 1] + c * x[i + 1] * x[i + 2] - 0.3 * d * x[i] * x[i + 2] <= 0.5)
    model.gain = pyo.Objective(expr=sum(x.values()), sense=pyo.maximize)
    return model


def measure(length, workers, time_limit):
    model, start = chain(length), time.perf_counter()
    pyo.TransformationFactory("sosvalid.relax").apply_to(model, workers=workers, time_limit=time_limit)
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    rows = [(row.lb, row.body.linear_coefs) for row in model.sosvalid.cuts.values()]
    digest = hashlib.sha256(repr(rows).encode()).hexdigest()[:8]
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return [length, workers, seconds, round(megabytes), sv.get_report(model).bound / length, len(rows), digest]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lengths", type=int, nargs=2, default=[1000, 10000])
    parser.add_argument("--time-limit", type=float, default=600)
    parser.add_argument("--child", type=int, nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        print(json.dumps(measure(*args.child, args.time_limit)))
        return
    rows = []
    for case in (args.lengths[0], 1), (args.lengths[1], 1), (args.lengths[1], 2):
        command = [sys.executable, *sys.argv, "--child", *map(str, case)]
        rows.append(json.loads(subprocess.check_output(command, env=os.environ | harness.ONE_THREAD)))
    harness.table(["variables", "workers", "seconds", "peak MB", "proven bound per variable", "rows", "digest"], rows)
    short, long, parallel = rows
    print(
        f"\ntime x{long[2] / short[2]:.1f}, memory x{long[3] / short[3]:.1f}; two workers x{long[2] / parallel[2]:.2f}"
    )


if __name__ == "__main__":
    main()
