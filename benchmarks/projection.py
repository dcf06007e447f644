"""The region of two generators' outputs in Egret's power-flow model: the outer polygon beside the inner one."""

import argparse
import time

import harness
from published_models import egret
from scipy.spatial import ConvexHull

import pyomo_sosvalid as sv


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", default="118_ieee")
    parser.add_argument("--form", choices=["rsv", "psv"], default="rsv")
    parser.add_argument("--time-limit", type=float, default=40)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--generators", nargs=2, help="their names (default: the two largest)")
    args = parser.parse_args()
    model, start = egret(args.case, args.form), time.perf_counter()
    names = args.generators or sorted(model.pg, key=lambda name: model.pg[name].ub)[-2:]
    outputs = [model.pg[name] for name in names]
    region = sv.FeasibleSet(model, time_limit=args.time_limit, assume_fixed_vars_permanent=True)
    polygon = region.outer_approximation(outputs, workers=args.workers)
    outer, inner = ConvexHull(polygon.vertices).volume, ConvexHull(polygon.inner_points).volume
    box = (outputs[0].ub - outputs[0].lb) * (outputs[1].ub - outputs[1].lb)
    harness.table(
        ["inequalities", "area of the bounds", "outer area", "inner area", "seconds"],
        [[len(polygon.b), box, outer, inner, time.perf_counter() - start]],
    )


if __name__ == "__main__":
    main()
