"""SCIP on the model as written, and on the model with our rows. Our time counts against SCIP's limit."""

import time
from statistics import mean

import harness
import pyomo.environ as pyo

import pyomo_sosvalid  # noqa: F401

OUR_SHARE = 1 / 3  # of the time limit, at most
HELP = {
    "alone": None,
    "keep_exact": ("sosvalid.relax", {"keep_exact": True}),
    "cuts": ("sosvalid.cuts", {}),
}


def solve(model, best, help_, time_limit):
    start, sense = time.perf_counter(), harness.objective_of(model).sense
    if help_ is not None:
        name, options = help_
        pyo.TransformationFactory(name).apply_to(model, time_limit=OUR_SHARE * time_limit, **options)
    spent = time.perf_counter() - start
    finished, dual, primal, seconds = harness.scip(model, time_limit - spent)
    return {
        "solved": finished and abs(primal - best) <= 1e-3 * max(1, abs(best)),
        "gap": 1.0 if primal is None else harness.gap(dual, primal, sense),
        "bound_gap": harness.gap(dual, best, sense),
        "our_seconds": spent,
        "seconds": spent + seconds,
    }


def measure(load, best, args):
    runs = {label: solve(load(), best, HELP[label], args.time_limit) for label in args.runs.split(",")}
    return {f"{label}_{key}": value for label, figures in runs.items() for key, value in figures.items()}


def main():
    parser = harness.arguments(__doc__, 60)
    parser.add_argument("--runs", default="alone,keep_exact", help=f"some of {','.join(HELP)}")
    rows = list(harness.run(parser, measure).values())
    harness.table(
        ["SCIP", "solved", "mean final gap", "mean gap of its bound", "mean s"],
        [
            [label, sum(r[f"{label}_solved"] for r in rows)]
            + [mean(r[f"{label}_{key}"] for r in rows) for key in ("gap", "bound_gap", "seconds")]
            for label in parser.parse_intermixed_args().runs.split(",")
        ],
    )


if __name__ == "__main__":
    main()
