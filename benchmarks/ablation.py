"""What each part of the engine is worth, on the instances that use it most.

Every instance runs once with all parts, which shows how much it uses each. Then each part is left out on its own
instances. Runs are under `work_limit`, so the gaps do not depend on the machine. Times are those of the processor.
"""

import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from statistics import fmean, geometric_mean
from unittest import mock

import harness
import pyomo.environ as pyo

import pyomo_sosvalid as sv
from pyomo_sosvalid.core.limits import WORK_PER_SECOND
from pyomo_sosvalid.core.progress import share_gained
from pyomo_sosvalid.engine.moves.round_integers import RoundIntegers
from pyomo_sosvalid.engine.schedules import OBJECTIVE
from pyomo_sosvalid.engine.trial_cutoff import TrialCutoff
from pyomo_sosvalid.heuristics.table import HEURISTICS
from pyomo_sosvalid.relaxation.separators.separation import SEPARATORS
from pyomo_sosvalid.solver.rounds import _Rounds

NOTICEABLE_GAP = 0.01
NEEDED = {"AddEnvelopes", "Separate", "OutsideSolver"}  # the LP itself, and the turns of the MILP rounds
MOVES = [
    move
    for move in [*(fixed.move for fixed in OBJECTIVE.in_order), *OBJECTIVE.competing]
    if move.__name__ not in NEEDED
]


def by_time(method, part, *arguments):
    start, found = time.process_time(), method(part, *arguments)
    return found, time.process_time() - start


def by_gain(method, move, budget):
    """The share of the gap that it closes. Its time breaks ties."""
    search = move.search
    bound, incumbent = search.bound_in_floats, search.target
    found, seconds = by_time(method, move, budget)
    gains = share_gained(bound, search.bound_in_floats, search.target), search.target < incumbent, found.ranges
    return found, 100 * min(max(gains), 1.0) + seconds


def by_rows(method, separator, *arguments):
    rows = list(method(separator, *arguments))
    return rows, sum(row is not None for row in rows)


def by_better_points(method, heuristic, budget):
    """Its time breaks ties."""
    cutoff = heuristic.incumbents.cutoff
    found, seconds = by_time(method, heuristic, budget)
    return found, 100 * (heuristic.incumbents.value < cutoff) + seconds


def by_answer(method, *arguments):
    found = method(*arguments)
    return found, int(found)


def part(kind, used_in, measure_use, switch="applies", answer=False):
    """A part is left out by making its method `switch` give this answer."""
    return {"kind": kind, "used_in": used_in, "measure_use": measure_use, "switch": switch, "answer": answer}


PARTS = {
    "rows": {move.__name__: part(move, "run", by_gain) for move in MOVES}
    | {kind.__name__: part(kind, "violated", by_rows, "violated", ()) for kind in SEPARATORS}
    | {"trial cutoffs": part(TrialCutoff, "update", by_answer, "update")},
    "solver": {kind.__name__: part(kind, "attempt", by_better_points) for kind in HEURISTICS}
    | {"RoundIntegers": part(RoundIntegers, "run", by_gain)}
    | {"MILP rounds": part(_Rounds, "repeat", by_time, "repeat", None)},
}


def counting(name, facts, method, use):
    def counted(self, *arguments):
        found, amount = facts["measure_use"](method, self, *arguments)
        use[name] += amount if type(self) is facts["kind"] else 0
        return found

    return counted


def gap_of(model, best, args):
    """Of the proven bound. For the solver, that of its bound and that of its point together."""
    sense = harness.objective_of(model).sense
    if args.of == "rows":
        pyo.TransformationFactory("sosvalid.relax").apply_to(model, work_limit=WORK_PER_SECOND * args.time_limit)
        return harness.gap(sv.get_report(model).bound, best, sense)
    result = sv.relax_and_solve(model, work_limit=args.time_limit)
    return harness.gap(result.bound, best, sense) + harness.gap(result.incumbent, best, -int(sense))


def measure(load, best, args):
    model, use, parts = load(), Counter(), PARTS[args.of]
    methods = {name: getattr(facts["kind"], facts["used_in"]) for name, facts in parts.items()}
    with ExitStack() as patches:
        for name, facts in parts.items():
            counted = counting(name, facts, methods[name], use)
            patches.enter_context(mock.patch.object(facts["kind"], facts["used_in"], counted))
        if left_out := parts.get(args.without):
            patches.enter_context(
                mock.patch.object(left_out["kind"], left_out["switch"], lambda *_: left_out["answer"])
            )
        start = time.process_time()
        gap = gap_of(model, best, args)
    return {"gap": gap, "seconds": time.process_time() - start, "use": list((+use).items())}


def line(name, with_all, without):
    losses = [b["gap"] - a["gap"] for a, b in zip(with_all, without)]
    counts = [sum(sign * loss > NOTICEABLE_GAP for loss in losses) for sign in (1, -1)]
    gaps = [fmean(run["gap"] for run in runs) for runs in (with_all, without)]
    slowing = geometric_mean(b["seconds"] / a["seconds"] for a, b in zip(with_all, without))
    return [name if " " in name else f"`{name}`", len(losses), *gaps, *counts, f"{slowing:.2f}"]


def main():
    parser = harness.arguments(__doc__, 20)
    parser.add_argument("--of", choices=PARTS, default="rows", help="sosvalid.relax or relax_and_solve")
    parser.add_argument("--each", type=int, default=5, help="instances for each part")
    parser.add_argument("--parts", nargs="+", help="the default is all")
    parser.add_argument("--without", help="for a child process")
    results, args = harness.run(parser, measure), parser.parse_intermixed_args()
    cases = []
    for name in args.parts or PARTS[args.of]:
        use = {instance: dict(figures["use"]).get(name, 0) for instance, figures in results.items()}
        cases += [(name, instance) for instance in sorted(filter(use.get, use), key=use.get, reverse=True)[: args.each]]
    runs = {}
    with ThreadPoolExecutor(args.jobs) as pool:
        found = pool.map(lambda case: harness.figures_of(case[1], "--without", case[0]), cases)
        for (name, instance), figures in zip(cases, found):
            if "error" in figures:
                print(f"{instance} failed without {name}, and is left out: {figures['error']}", flush=True)
                continue
            before = results[instance]
            shown = (f"{key} {before[key]:.4f} -> {figures[key]:.4f}" for key in ("gap", "seconds"))
            print(f"without {name}: {instance}", *shown, flush=True)
            runs.setdefault(name, []).append((before, figures))
    header = ["left out", "instances", "mean gap with it", "without", "worse by 0.01", "better by 0.01", "time without"]
    harness.table(header, [line(name, *zip(*pairs)) for name, pairs in runs.items()])


if __name__ == "__main__":
    main()
