"""What each move of the search is worth: the gap of sosvalid.relax's proven bound with all moves, and without each.

A run is repeated without a move only if that move raised a bound or took a twentieth of the work.
"""

import math
from collections import Counter
from statistics import fmean
from unittest import mock

import harness
import pyomo.environ as pyo

import pyomo_sosvalid as sv
from pyomo_sosvalid.drivers import schedule, whole_model
from pyomo_sosvalid.search.scheduler import Scheduler

MOVES = [move for move in schedule.MOVES if move is not schedule.Separate]  # without which there is no LP
NOTICEABLE_WORK = 0.05
NOTICEABLE_GAP = 0.01


def gap_with(moves, load, best, args):
    """Also returns the scheduler's records."""
    model, schedulers = load(), []

    def keep(*arguments):
        schedulers.append(Scheduler(*arguments))
        return schedulers[-1]

    sense = harness.objective_of(model).sense
    with mock.patch.multiple(whole_model, MOVES=moves, Scheduler=keep):
        pyo.TransformationFactory("sosvalid.relax").apply_to(model, work_limit=args.work_limit)
    records = schedulers[-1].records if schedulers else []
    return harness.gap(sv.get_report(model).bound, best, sense), records


def measure(load, best, args):
    gap, records = gap_with(schedule.MOVES, load, best, args)
    figures, work = {"all": gap}, math.fsum(record.work for record in records)
    for record in records:
        move = type(record.move)
        if move in MOVES and (record.has_gained or record.work > NOTICEABLE_WORK * work):
            others = [other for other in schedule.MOVES if other is not move]
            figures[move.__name__] = gap_with(others, load, best, args)[0]
    return figures


def main():
    parser = harness.arguments(__doc__, math.inf)
    parser.add_argument("--work-limit", type=float, default=2.0)
    results = list(harness.run(parser, measure).values())
    rows = [["none", "", fmean(result["all"] for result in results), "", ""]]
    for name in (move.__name__ for move in MOVES):
        losses = [result[name] - result["all"] for result in results if name in result]
        signs = Counter(math.copysign(1, loss) for loss in losses if abs(loss) > NOTICEABLE_GAP)
        mean = fmean(result.get(name, result["all"]) for result in results)
        rows.append([f"`{name}`", len(losses), mean, signs[1], signs[-1]])
    harness.table(["left out", "instances that use it", "mean gap", "worse by 0.01", "better by 0.01"], rows)


if __name__ == "__main__":
    main()
