"""Where the time of sosvalid.relax goes."""

from statistics import median

import harness
import pyomo.environ as pyo

import pyomo_sosvalid as sv


def measure(load, best, args):
    model = load()
    pyo.TransformationFactory("sosvalid.relax").apply_to(model, time_limit=args.time_limit)
    report = sv.get_report(model)
    inside = sum(report.seconds.get(name, 0) for name in ("conic solver", "LP solver"))
    seconds = report.seconds["total"]
    return {"seconds": seconds, "outside": 1 - inside / seconds, "timed_out": report.timed_out, "bound": report.bound}


def main():
    rows = list(harness.run(harness.arguments(__doc__, 20), measure).values())
    print(f"total seconds: {sum(r['seconds'] for r in rows):.0f}")
    print("stopped by the time limit:", sum(r["timed_out"] for r in rows))
    if slow := [r["outside"] for r in rows if r["seconds"] > 1]:
        print(f"time outside the conic and LP solvers, median of the {len(slow)} runs over 1 s: {median(slow):.1%}")


if __name__ == "__main__":
    main()
