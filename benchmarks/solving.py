"""How often relax_and_solve ends with a checked incumbent and a gap under 1%."""

from statistics import median

import harness

import pyomo_sosvalid as sv


def measure(load, best, args):
    model = load()
    result, sense = sv.relax_and_solve(model, time_limit=args.time_limit), harness.objective_of(model).sense
    past = result.bound is not None and int(sense) * (result.bound - best) > 1e-5 * max(1, abs(best))
    return {"status": result.status, "gap": result.gap, "seconds": result.seconds, "bound_past_best": past}


def main():
    rows = list(harness.run(harness.arguments(__doc__, 60), measure).values())
    print("with an incumbent:", sum(r["status"] in ("optimal", "feasible") for r in rows))
    print("and a gap under 1%:", sum(r["gap"] is not None and r["gap"] < 0.01 for r in rows))
    print("with a bound past the known value:", sum(r["bound_past_best"] for r in rows))
    print(f"median seconds: {median(r['seconds'] for r in rows):.2f}")


if __name__ == "__main__":
    main()
