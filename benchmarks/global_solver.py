"""SCIP on the model as written, and on the model with keep_exact=True. Our time counts against SCIP's limit."""

import time
from statistics import mean

import harness
import pyomo.environ as pyo

import pyomo_sosvalid  # noqa: F401


def measure(load, best, args):
    figures = {}
    for label in "plain", "helped":
        model, start = load(), time.perf_counter()
        sense = harness.objective_of(model).sense
        if label == "helped":
            pyo.TransformationFactory("sosvalid.relax").apply_to(model, keep_exact=True, time_limit=args.time_limit / 3)
        spent = time.perf_counter() - start
        finished, dual, primal, seconds = harness.scip(model, args.time_limit - spent)
        figures[f"{label}_solved"] = finished and abs(primal - best) <= 1e-3 * max(1, abs(best))
        figures[f"{label}_gap"] = 1.0 if primal is None else harness.gap(dual, primal, sense)
        figures[f"{label}_bound_gap"] = harness.gap(dual, best, sense)
        figures[f"{label}_seconds"] = spent + seconds
    return figures


def main():
    results = harness.run(harness.arguments(__doc__, 60), measure)
    rows = list(results.values())
    harness.table(
        ["SCIP", "solved", "mean final gap", "mean gap of its bound", "mean s"],
        [
            [label, sum(r[f"{label}_solved"] for r in rows)]
            + [mean(r[f"{label}_{key}"] for r in rows) for key in ("gap", "bound_gap", "seconds")]
            for label in ("plain", "helped")
        ],
    )
    for title, first, second in ("wins", "helped", "plain"), ("losses", "plain", "helped"):
        better = [
            n
            for n, r in results.items()
            if r[f"{first}_solved"] > r[f"{second}_solved"] or r[f"{first}_gap"] + 0.01 < r[f"{second}_gap"]
        ]
        print(f"{title}: {better}")


if __name__ == "__main__":
    main()
