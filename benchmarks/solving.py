"""How often relax_and_solve ends with a checked incumbent and a gap under 1%, and what its certificate costs."""

import tempfile
import time
from pathlib import Path
from statistics import median

import harness

import pyomo_sosvalid as sv


def measure(load, best, args):
    model = load()
    result, sense = sv.relax_and_solve(model, time_limit=args.time_limit), harness.objective_of(model).sense
    past = result.bound is not None and int(sense) * (result.bound - best) > 1e-5 * max(1, abs(best))
    figures = {"status": result.status, "gap": result.gap, "seconds": result.seconds, "bound_past_best": past}
    return figures | checked(result.certificate, load())


def checked(certificate, model):
    with tempfile.TemporaryDirectory() as folder:
        certificate.save(path := Path(folder, "proof"))
        start = time.perf_counter()
        found = sv.verify(model, sv.Certificate.load(path))
        cost = {"check_seconds": time.perf_counter() - start, "megabytes": path.stat().st_size / 1e6}
    has_both = None not in (found.bound, found.attained)
    return cost | {"certified": has_both and abs(found.attained - found.bound) <= 0.01 * max(1, abs(found.attained))}


def main():
    rows = list(harness.run(harness.arguments(__doc__, 60), measure).values())
    print("with an incumbent:", sum(r["status"] in ("optimal", "feasible") for r in rows))
    print("and a gap under 1%:", sum(r["gap"] is not None and r["gap"] < 0.01 for r in rows))
    print("with a bound past the known value:", sum(r["bound_past_best"] for r in rows))
    print(f"median seconds: {median(r['seconds'] for r in rows):.2f}")
    print("certified to 1%:", sum(r["certified"] for r in rows))
    checking, solving = (sum(r[key] for r in rows) for key in ("check_seconds", "seconds"))
    print(f"checking, per second of solving: {checking / solving:.2f}")
    print(f"median and largest MB: {median(r['megabytes'] for r in rows):.2f}, {max(r['megabytes'] for r in rows):.2f}")


if __name__ == "__main__":
    main()
