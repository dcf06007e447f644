"""Time and bound on dense, nonconvex box-constrained quadratics with seeded integer coefficients."""

import argparse
import random
import time

import harness
import pyomo.environ as pyo

import pyomo_sosvalid as sv


def box_quadratic(size):
    model, draw = pyo.ConcreteModel(), random.Random(0)
    model.x = x = pyo.Var(range(size), bounds=(0, 1))
    terms = (draw.randint(-50, 50) * x[i] * x[j] for i in range(size) for j in range(i, size))
    model.cost = pyo.Objective(expr=pyo.quicksum(terms))
    return model


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[300, 1000])
    parser.add_argument("--time-limit", type=float, default=30)
    args, rows = parser.parse_args(), []
    for size in args.sizes:
        model, start = box_quadratic(size), time.perf_counter()
        pyo.TransformationFactory("sosvalid.relax").apply_to(model, time_limit=args.time_limit)
        rows.append([size, time.perf_counter() - start, sv.get_report(model).bound])
    harness.table(["variables", "seconds", "proven bound"], rows)


if __name__ == "__main__":
    main()
