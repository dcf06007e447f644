"""Digests of the results under `work_limit`, to show that a change of the code has changed no row, bound or point.

Run it with `--json before.json`, change the code, and run it with `--against before.json`.
"""

import hashlib
import json
import math
import sys
from pathlib import Path

import harness
import pyomo.environ as pyo

import pyomo_sosvalid as sv

TRANSFORMATIONS = {
    "relax": ("sosvalid.relax", {}),
    "exact": ("sosvalid.relax", {"keep_exact": True}),
    "set": ("sosvalid.relax", {"focus": "set"}),
    "cuts": ("sosvalid.cuts", {"epigraph": True}),
}
USES = [*TRANSFORMATIONS, "solver", "hull"]


def transformed(model, use, work):
    name, options = TRANSFORMATIONS[use]
    pyo.TransformationFactory(name).apply_to(model, work_limit=work, **options)
    return sv.get_report(model).bound, [str(row.expr) for row in model.sosvalid.cuts.values()]


def solved(model, work):
    result = sv.relax_and_solve(model, work_limit=2 * work)
    return result.status, result.bound, result.proven_bound, list(result.values.values())


def supports(model, work):
    """Of the first two variables' projection, with branching."""
    first, second, *_ = (var for var in model.component_data_objects(pyo.Var) if not var.fixed)
    region, found = sv.FeasibleSet(model, work_limit=work / 2), []
    for a, b in (1, 1), (-1, 0.5):
        try:
            found.append(
                region.tight_inequality(normal=pyo.ComponentMap([(first, a), (second, b)]), hull_tolerance=0.01).rhs
            )
        except sv.NoInequalityError:
            found.append(None)
    return found


def measure(load, best, args):
    def result(use):
        if use in TRANSFORMATIONS:
            return transformed(load(), use, args.work_limit)
        return (solved if use == "solver" else supports)(load(), args.work_limit)

    return {use: hashlib.sha256(repr(result(use)).encode()).hexdigest()[:8] for use in args.uses}


def main():
    parser = harness.arguments(__doc__, math.inf)
    parser.add_argument("--work-limit", type=float, default=1.0)
    parser.add_argument("--uses", nargs="+", choices=USES, default=USES)
    parser.add_argument("--against", type=Path, help="the --json of an earlier run")
    results, against = harness.run(parser, measure), parser.parse_intermixed_args().against
    if against is not None:
        earlier = json.loads(against.read_bytes())
        changed = [name for name in earlier if earlier[name] != results.get(name)]
        print(f"{len(changed)} of {len(earlier)} instances have changed or failed: {changed}")
        sys.exit(bool(changed))


if __name__ == "__main__":
    main()
