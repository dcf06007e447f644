"""Time, memory and bound on a chain of quadratic constraints, for several lengths and numbers of workers."""

import argparse
import contextlib
import hashlib
import importlib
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
    """`workers` is a number of local processes, or "dask" for a local cluster of two that has loaded the package."""
    model = chain(length)
    with contextlib.ExitStack() as stack:
        if workers == "dask":
            from distributed import Client

            client = stack.enter_context(Client(n_workers=2, threads_per_worker=1, dashboard_address=None))
            client.run(lambda: bool(importlib.import_module("pyomo_sosvalid.drivers.windows.task")))
            options = {"executor": client.get_executor()}
        else:
            options = {"workers": int(workers)}
        start = time.perf_counter()
        pyo.TransformationFactory("sosvalid.relax").apply_to(model, time_limit=time_limit, **options)
        seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    digest = hashlib.sha256()
    for row in model.sosvalid.cuts.values():
        digest.update(repr((row.lb, row.body.linear_coefs)).encode())
    megabytes = round(peak / (2**20 if sys.platform == "darwin" else 2**10))
    bound = f"{sv.get_report(model).bound / length:.4f}"
    return [length, workers, seconds, megabytes, bound, len(model.sosvalid.cuts), digest.hexdigest()[:8]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    defaults = ["10000:1", "10000:2", "10000:dask", "100000:1"]
    parser.add_argument("cases", nargs="*", default=defaults, help="each is LENGTH:WORKERS, or LENGTH:dask")
    parser.add_argument("--time-limit", type=float, default=3000)
    parser.add_argument("--child", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        length, workers = args.child.split(":")
        print(json.dumps(measure(int(length), workers, args.time_limit)))
        return
    commands = ([sys.executable, *sys.argv, "--child", case] for case in args.cases)
    rows = [json.loads(subprocess.check_output(command, env=os.environ | harness.ONE_THREAD)) for command in commands]
    harness.table(["variables", "workers", "seconds", "peak MB", "proven bound per variable", "rows", "digest"], rows)


if __name__ == "__main__":
    main()
