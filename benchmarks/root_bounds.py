"""The bound that HiGHS gets from the rows of sosvalid.relax, by group of models, and optionally SCIP's root bound."""

import json
import time
from pathlib import Path
from statistics import mean, median

import harness
import pyomo.environ as pyo

import pyomo_sosvalid as sv

SHORT = 1e-3  # HiGHS is short of the report when its gap is larger by this


def measure(load, best, args):
    relaxed = load()
    sense = harness.objective_of(relaxed).sense
    start = time.perf_counter()
    pyo.TransformationFactory("sosvalid.relax").apply_to(relaxed, time_limit=args.time_limit)
    seconds, report = time.perf_counter() - start, sv.get_report(relaxed)
    sv.verify(relaxed)
    start = time.perf_counter()
    bound = harness.highs_bound(relaxed, max(args.time_limit, 20))
    if any(b is not None and int(sense) * (b - best) > 1e-5 * max(1, abs(best)) for b in (bound, report.bound)):
        raise SystemExit(f"the bound {bound} or {report.bound} passes the known value {best}")
    figures = {
        "gap": harness.gap(bound, best, sense),
        "proven_gap": harness.gap(report.bound, best, sense),
        "seconds": seconds,
        "highs_seconds": time.perf_counter() - start,
    }
    if args.scip:
        figures["scip_gap"] = harness.gap(harness.scip(load(), args.time_limit, nodes=1)[1], best, sense)
    return figures


def summary(rows):
    return {
        "count": len(rows),
        "mean gap": mean(row["gap"] for row in rows),
        "mean proven gap": mean(row["proven_gap"] for row in rows),
        "within 1%": sum(row["gap"] <= 0.01 for row in rows),
        "short": sum(row["gap"] > row["proven_gap"] + SHORT for row in rows),
        "median s": median(row["seconds"] for row in rows),
        "longest s": max(row["seconds"] for row in rows),
    } | ({"SCIP's mean gap": mean(row["scip_gap"] for row in rows)} if "scip_gap" in rows[0] else {})


def main():
    parser = harness.arguments(__doc__, 20)
    parser.add_argument("--scip", action="store_true", help="also give SCIP one node")
    parser.add_argument("--groups", type=Path, help='a JSON object with {"group": name} for each instance')
    results = harness.run(parser, measure)
    path = parser.parse_intermixed_args().groups
    groups = {}
    index = json.loads(path.read_bytes()) if path else {}
    for name, figures in results.items():
        groups.setdefault(index.get(name, {}).get("group", "all"), []).append(figures)
    summaries = {group: summary(rows) for group, rows in groups.items()}
    if summaries:
        header = ["group", *next(iter(summaries.values()))]
        harness.table(header, [[group, *figures.values()] for group, figures in summaries.items()])


if __name__ == "__main__":
    main()
