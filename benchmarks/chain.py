"""Time, memory and bound per variable on chains, for several lengths and numbers of workers."""

import argparse
import contextlib
import hashlib
import importlib
import json
import time

import chain_models
import harness
import pyomo.environ as pyo

import pyomo_sosvalid as sv

HEADER = [
    "form",
    "variables",
    "workers",
    "seconds",
    "peak MB",
    "proven",
    "HiGHS's",
    "its seconds",
    "rows",
    "digest",
]


def measure(form, length, workers, time_limit, lp_seconds):
    """`workers` is a number of local processes, or "dask" for a local cluster of two that has loaded the package."""
    model = chain_models.FORMS[form](length)
    with contextlib.ExitStack() as stack:
        if workers == "dask":
            from distributed import Client

            client = stack.enter_context(Client(n_workers=2, threads_per_worker=1, dashboard_address=None))
            client.run(lambda: bool(importlib.import_module("pyomo_sosvalid.engine.windows.task")))
            options = {"executor": client.get_executor()}
        else:
            options = {"workers": int(workers)}
        start = time.perf_counter()
        pyo.TransformationFactory("sosvalid.relax").apply_to(model, time_limit=time_limit, **options)
        seconds, megabytes = time.perf_counter() - start, harness.peak_megabytes()
    digest = hashlib.sha256()
    for row in model.sosvalid.cuts.values():
        digest.update(repr((row.lb, row.body.linear_coefs)).encode())
    start = time.perf_counter()
    bounds = sv.get_report(model).bound, harness.highs_bound(model, lp_seconds)
    proven, of_highs = ("none" if bound is None else f"{bound / length:.4f}" for bound in bounds)
    figures = [seconds, megabytes, proven, of_highs, time.perf_counter() - start]
    return [form, length, workers, *figures, len(model.sosvalid.cuts), digest.hexdigest()[:8]]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    defaults = ["10000:1", "10000:2", "10000:dask", "100000:1"]
    parser.add_argument("cases", nargs="*", default=defaults, help="each is LENGTH:WORKERS, or LENGTH:dask")
    parser.add_argument("--time-limit", type=float, default=3000)
    parser.add_argument("--forms", nargs="+", choices=chain_models.FORMS, default=["seeded"])
    parser.add_argument("--lp-seconds", type=float, default=300, help="for HiGHS")
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        form, (length, workers) = args.child[0], args.child[1].split(":")
        print(json.dumps(measure(form, int(length), workers, args.time_limit, args.lp_seconds)))
        return
    harness.table(HEADER, (harness.in_a_child(form, case) for form in args.forms for case in args.cases))


if __name__ == "__main__":
    main()
