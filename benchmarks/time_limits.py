"""Whether more time gives a better bound: the gap that HiGHS gets from sosvalid.relax, at each of several limits."""

import time
from itertools import pairwise

import harness
import pyomo.environ as pyo

import pyomo_sosvalid as sv

DOUBLINGS = 4  # limits, each twice the one before


def limits(args):
    return [args.time_limit * 2**k for k in range(DOUBLINGS)]


def worst_step(gaps):
    return max(later - earlier for earlier, later in pairwise(gaps))


def measure(load, best, args):
    gaps, proven_gaps, lp_shares = [], [], []
    for limit in limits(args):
        model = load()
        sense, start = harness.objective_of(model).sense, time.perf_counter()
        pyo.TransformationFactory("sosvalid.relax").apply_to(model, time_limit=limit)
        seconds = time.perf_counter() - start
        lp_shares.append(harness.lp_seconds(model, seconds) / seconds)
        gaps.append(harness.gap(harness.highs_bound(model, max(limit, 20)), best, sense))
        proven_gaps.append(harness.gap(sv.get_report(model).bound, best, sense))
    return {
        "gaps": gaps,
        "worst_step": worst_step(gaps),
        "worst_proven_step": worst_step(proven_gaps),
        "shortfall": max(gap - proven for gap, proven in zip(gaps, proven_gaps)),
        "lp_share": max(lp_shares),
    }


def main():
    parser = harness.arguments(__doc__, 5)
    results = harness.run(parser, measure)
    header = ["instance", *(f"{limit:g} s" for limit in limits(parser.parse_intermixed_args()))]
    header += ["worst step", "of the proven gap", "most short of the report", "the LP's time over ours, at most"]
    harness.table(header, ([name, *figures.pop("gaps"), *figures.values()] for name, figures in results.items()))


if __name__ == "__main__":
    main()
