"""A two-stage program of pooling scenarios: its bound, and how the time, the memory and the certificate grow."""

import argparse
import json
import random
import resource
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import harness
import pyomo.environ as pyo

import pyomo_sosvalid as sv

# The first problem of Adhya, Tawarmalani and Sahinidis (1999).
POOL_OF, COSTS, PRICES, DEMANDS = (0, 0, 1, 1, 1), (7, 3, 2, 10, 5), (16, 25, 15, 10), (10, 25, 30, 10)
QUALITIES = (1, 6, 4, 0.5), (4, 1, 3, 2), (4, 5.5, 3, 0.9), (3, 3, 3, 1), (1, 2.7, 4, 1.6)
LIMITS = (3, 3, 3.25, 0.75), (4, 2.5, 3.5, 1.5), (1.5, 5.5, 3.9, 0.8), (3, 4, 4, 1.8)
CASES = [f"{count} equal 30 1" for count in (40, 100, 1000)]
CASES += [f"40 unequal {time_limit} {workers}" for time_limit in (30, 90) for workers in (1, 2, "dask")]


def fill(scenario, booked, prices, demands):
    """Returns its cost."""
    inputs, outputs = range(len(COSTS)), range(len(PRICES))
    share = scenario.share = pyo.Var(inputs, bounds=(0, 1))
    flow = scenario.flow = pyo.Var(range(2), outputs, bounds=lambda _, pool, j: (0, 1.2 * DEMANDS[j]))
    path = scenario.path = pyo.Var(inputs, outputs, bounds=lambda _, i, j: (0, 1.2 * DEMANDS[j]))
    rows = scenario.rows = pyo.ConstraintList()
    for pool in range(2):
        rows.add(sum(share[i] for i in inputs if POOL_OF[i] == pool) == 1)
    for j in outputs:
        rows.add(flow[0, j] + flow[1, j] <= demands[j])
        for i in inputs:
            rows.add(path[i, j] == share[i] * flow[POOL_OF[i], j])
        for k, limit in enumerate(LIMITS[j]):
            rows.add(sum(QUALITIES[i][k] * path[i, j] for i in inputs) <= limit * flow[0, j] + limit * flow[1, j])
    for i in inputs:
        rows.add(sum(path[i, j] for j in outputs) <= booked[i])
    return sum(COSTS[i] * path[i, j] for i, j in path) - sum(prices[j] * flow[pool, j] for pool, j in flow)


def two_stage(count, are_equal):
    """The prices differ by up to a fifth, and in unequal scenarios the demands do too."""
    model, draw = pyo.ConcreteModel(), random.Random(0)

    def scattered(values):
        return [value * draw.uniform(0.8, 1.2) for value in values]

    model.booked, model.scenario = pyo.Var(range(len(COSTS)), bounds=(0, 75)), pyo.Block(range(count))
    data = ((scattered(PRICES), DEMANDS if are_equal else scattered(DEMANDS)) for _ in range(count))
    costs = [fill(scenario, model.booked, *own) for scenario, own in zip(model.scenario.values(), data)]
    model.cost = pyo.Objective(expr=sum(model.booked.values()) + sum(costs) / count)
    return model


def measure(count, kind, time_limit, workers):
    model = two_stage(int(count), kind == "equal")
    with ExitStack() as stack:
        options = {"time_limit": float(time_limit), "workers": 1 if workers == "dask" else int(workers)}
        if workers == "dask":
            from dask.distributed import Client

            client = stack.enter_context(Client(n_workers=2, threads_per_worker=1, dashboard_address=None))
            client.run(__import__, "pyomo_sosvalid.engine.engine")
            options["executor"] = client.get_executor()
        start = time.perf_counter()
        pyo.TransformationFactory("sosvalid.relax").apply_to(model, **options)
        applied = time.perf_counter()
    before = time.perf_counter()
    found = sv.verify(model)
    seconds, memory = time.perf_counter() - before, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with tempfile.TemporaryDirectory() as folder:
        sv.get_certificate(model).save(path := Path(folder) / "proof")
        size = path.stat().st_size
    return [f"{found.bound:.4f}", found.rows, f"{applied - start:.1f}", f"{seconds:.1f}", memory // 1000, size // 1000]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES, help=f"such as '{CASES[-1]}'")
    parser.add_argument("--child", nargs=4, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        print(json.dumps(measure(*args.child)))
        return
    lines = [[*case.split(), *harness.in_a_child(*case.split())] for case in args.cases]
    figures = ["proven bound", "rows", "seconds", "to verify", "MB of memory", "KB of certificate"]
    harness.table(["scenarios", "kind", "time limit", "workers", *figures], lines)


if __name__ == "__main__":
    main()
