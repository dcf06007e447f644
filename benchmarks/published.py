"""relax_and_solve beside SCIP on published models."""

import argparse
import logging
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import harness
import pyomo.environ as pyo
from published_models import GDP, OTHERS

import pyomo_sosvalid as sv


def transformed(model, *names, **options):
    for name in names:
        pyo.TransformationFactory(name).apply_to(model, **options)
    return model


def measure(name, seconds):
    logging.disable(logging.WARNING)
    build = (GDP | OTHERS)[name]
    result = sv.relax_and_solve(build(), time_limit=seconds)
    sv.verify(result.relaxation)
    plain, start = build(), time.perf_counter()
    sense = int(harness.objective_of(plain).sense)
    _, bound, incumbent, _ = harness.scip(transformed(plain, "mpec.simple_nonlinear", "gdp.bigm"), seconds)
    row = [name, result.bound, result.incumbent, result.seconds, bound, incumbent, time.perf_counter() - start]
    best = min((sense * value for value in (result.incumbent, incumbent) if value is not None), default=None)
    if None not in (best, result.bound) and sense * result.bound > best + 1e-4 * max(1, abs(best)):
        raise RuntimeError(f"{name}: the bound {result.bound} passes a point")
    print(*row, file=sys.stderr)
    return row


def shown(cell):
    if cell is None:
        return "none"
    return cell if isinstance(cell, str) else f"{cell:.5g}"


def print_table(description, models, row_of, header):
    """`row_of(name, seconds)` for each of the models that the command line names."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(models)}")
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    names = args.names or list(models)
    with ProcessPoolExecutor(args.jobs) as pool:
        rows = [list(map(shown, row)) for row in pool.map(row_of, names, [args.time_limit] * len(names))]
    harness.table(header, rows)


if __name__ == "__main__":
    header = ["model", "bound", "incumbent", "s", "SCIP's bound", "SCIP's incumbent", "s"]
    print_table(__doc__, GDP | OTHERS, measure, header)
