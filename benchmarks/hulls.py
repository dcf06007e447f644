"""`hull_tolerance` on seeded sets whose convex hull is known. The time includes reading the model."""

import argparse
import sys
import time
from pathlib import Path

import harness

import pyomo_sosvalid as sv

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from known_hulls import FAMILIES, distance_from_below


def measure(known, args):
    """The seconds, the rows, the stated distance, and a lower bound on the true one."""
    start = time.perf_counter()
    region = sv.FeasibleSet(known.model, time_limit=args.time_limit)
    polytope = region.outer_approximation(known.variables, hull_tolerance=args.tolerance)
    seconds = time.perf_counter() - start
    if (known.support(polytope.A) > polytope.b + 1e-9).any():
        sys.exit("A row cuts off a point of the set.")
    return seconds, len(polytope.b), polytope.hull_distance, distance_from_below(polytope, known)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=[family.__name__ for family in FAMILIES])
    parser.add_argument("--dimensions", type=int, nargs="+", default=[2, 3])
    parser.add_argument("--seeds", type=int, nargs="+", default=range(5))
    parser.add_argument("--tolerance", type=float, default=0.01)
    parser.add_argument("--time-limit", type=float, default=20)
    args = parser.parse_args()

    def line(family, dimension):
        seconds, rows, stated, true = zip(*(measure(family(dimension, seed), args) for seed in args.seeds))
        met = sum(distance <= args.tolerance for distance in stated)
        too_small = sum(claim < least for claim, least in zip(stated, true))
        return [family.__name__, dimension, met, too_small, f"{max(stated):.4f}", max(rows), f"{max(seconds):.1f}"]

    chosen = [family for family in FAMILIES if family.__name__ in args.families]
    header = ["set", "dimension", "met", "stated too small", "largest distance", "most rows", "most seconds"]
    harness.table(header, [line(family, dimension) for family in chosen for dimension in args.dimensions])


if __name__ == "__main__":
    main()
