"""Fit the table in core/costs.py: the factor by which each module's estimates of its work are off.

Runs of relax_and_solve are cut into short spans. Their real times are regressed on the work that each module charged.
"""

import sys
import time
from collections import Counter
from unittest import mock

import harness
import numpy as np
from scipy.optimize import nnls

import pyomo_sosvalid as sv
from pyomo_sosvalid.core import budget

SPAN = 0.25  # seconds
LEAST_SHARE = 0.01  # of all the work; a module with less has no reliable factor


def measure(load, best, args):
    charge, spans = budget.Budget.charge, [Counter()]
    began = [time.perf_counter()]

    def noted(self, work):
        module = sys._getframe(1).f_globals["__name__"].removeprefix("pyomo_sosvalid.")
        if module not in ("core.budget", "solver.run"):  # those only pass on what was charged before
            spans[-1][module] += float(work)
        if (now := time.perf_counter()) - began[0] > SPAN:
            spans[-1]["seconds"], began[0] = now - began[0], now
            spans.append(Counter())
        charge(self, work)

    model = load()
    with mock.patch.object(budget.Budget, "charge", noted):
        began[0] = time.perf_counter()
        sv.relax_and_solve(model, time_limit=args.time_limit)
    return {"spans": spans[:-1]}


def main():
    results = harness.run(harness.arguments(__doc__, 5), measure)
    spans = [span for result in results.values() for span in result["spans"]]
    seconds = np.array([span.pop("seconds") for span in spans])
    modules = sorted(set().union(*spans))
    work = np.array([[span.get(module, 0.0) for module in modules] for span in spans])
    pace, shares = seconds.sum() / work.sum(), work.sum(axis=0) / work.sum()
    factors = nnls(work, seconds)[0] / pace
    print(f"An estimated second takes {pace:.2f} s here.\n")
    rows = sorted(zip(modules, shares.tolist(), factors.tolist()), key=lambda row: -row[1])
    harness.table(["module", "share of the work", "factor"], [row for row in rows if row[1] >= LEAST_SHARE])


if __name__ == "__main__":
    main()
