"""relax_and_solve beside SCIP on published models, and for each GDP the root bounds of three reformulations."""

import argparse
import logging
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import harness
import pyomo.environ as pyo
from published_models import GDP, OTHERS
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.gdp import Disjunct, GDP_Error

import pyomo_sosvalid as sv
from pyomo_sosvalid.drivers import schedule, whole_model


def transformed(model, *names, **options):
    for name in names:
        pyo.TransformationFactory(name).apply_to(model, **options)
    return model


def termwise(model):
    """Each nonlinear body gets a variable, and those definitions get their envelopes over the declared bounds alone."""
    model.named = named = pyo.Block()
    named.value, named.definitions = pyo.VarList(), pyo.ConstraintList()
    for row in list(model.component_data_objects(pyo.Constraint, active=True, descend_into=(pyo.Block, Disjunct))):
        if row.body.polynomial_degree() not in (0, 1):
            value = named.value.add()
            value.bounds = compute_bounds_on_expr(row.body)
            named.definitions.add(value == row.body)
            row.set_value((row.lower, value, row.upper) if not row.equality else value == row.upper)
    only_envelopes = [entry for entry in schedule.OPENING if entry.move is schedule.AddEnvelopes]
    with mock.patch.multiple(
        whole_model, OPENING=only_envelopes, MOVES=(), add_helpers=mock.DEFAULT, probe_binaries=mock.DEFAULT
    ):
        targets = [named, harness.objective_of(model)]
        return transformed(model, "sosvalid.relax", targets=targets, assume_fixed_vars_permanent=True)


def root_bound(gdp, reformulation, seconds):
    """The LP bound; None where Pyomo lacks the bounds to reformulate, or the LP is unbounded."""
    try:
        return harness.highs_bound(transformed(gdp, reformulation), seconds, with_integers=False)
    except GDP_Error:
        return None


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
    if name not in GDP:
        return row, None
    ours = transformed(build(), "sosvalid.relax", time_limit=seconds, assume_fixed_vars_permanent=True)
    sv.verify(ours)
    others = [root_bound(termwise(build()), reformulation, seconds) for reformulation in ("gdp.bigm", "gdp.hull")]
    return row, [name, root_bound(ours, "gdp.bigm", seconds), *others]


def shown(rows):
    return [
        [cell if isinstance(cell, str) else "none" if cell is None else f"{cell:.5g}" for cell in row] for row in rows
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(GDP | OTHERS)}")
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    names = args.names or list(GDP | OTHERS)
    with ProcessPoolExecutor(args.jobs) as pool:
        solves, roots = zip(*pool.map(measure, names, [args.time_limit] * len(names)))
    harness.table(["model", "bound", "incumbent", "s", "SCIP's bound", "SCIP's incumbent", "s"], shown(solves))
    print()
    harness.table(["model", "ours, gdp.bigm", "termwise, gdp.bigm", "termwise, gdp.hull"], shown(filter(None, roots)))


if __name__ == "__main__":
    main()
