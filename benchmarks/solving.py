"""relax_and_solve beside SCIP's full search, and what its certificate costs."""

import tempfile
import time
from pathlib import Path
from statistics import mean, median

import harness

import pyomo_sosvalid as sv

NEAR = 0.01  # the gap that counts as closed
HEADER = ["who", "mean gap", "closed", "by proof", "certified", "good points", "median s where both close"]
HEADER += ["checking over solving", "largest certificate, MB"]


def judged(bound, incumbent, seconds, best, sense):
    return {
        "gap": harness.gap(bound, best, sense),
        "closed": incumbent is not None and harness.gap(bound, incumbent, sense) <= NEAR,
        "good": incumbent is not None and int(sense) * (incumbent - best) <= NEAR * max(1, abs(best)),
        "seconds": seconds,
    }


def measure(load, best, args):
    model = load()
    result, sense = sv.relax_and_solve(model, time_limit=args.time_limit), harness.objective_of(model).sense
    if result.bound is not None and int(sense) * (result.bound - best) > 1e-5 * max(1, abs(best)):
        raise SystemExit(f"the bound {result.bound} passes the known value {best}")
    figures = judged(result.bound, result.incumbent, result.seconds, best, sense)
    figures["by_proof"] = judged(result.proven_bound, result.incumbent, 0.0, best, sense)["closed"]
    of_scip = judged(*harness.scip(load(), args.time_limit)[1:], best, sense)
    return figures | checked(result.certificate, load()) | {f"scip_{key}": value for key, value in of_scip.items()}


def checked(certificate, model):
    with tempfile.TemporaryDirectory() as folder:
        certificate.save(path := Path(folder, "proof"))
        start = time.perf_counter()
        found = sv.verify(model, sv.Certificate.load(path))
        cost = {"check_seconds": time.perf_counter() - start, "megabytes": path.stat().st_size / 1e6}
    has_both = None not in (found.bound, found.attained)
    return cost | {"certified": has_both and abs(found.attained - found.bound) <= NEAR * max(1, abs(found.attained))}


def main():
    rows = list(harness.run(harness.arguments(__doc__, 60), measure).values())
    both = [row for row in rows if row["closed"] and row["scip_closed"]]

    def total(key):
        return sum(row[key] for row in rows)

    def line(who, prefix, proofs):
        gap, seconds = mean(row[f"{prefix}gap"] for row in rows), [row[f"{prefix}seconds"] for row in both]
        return [who, gap, total(f"{prefix}closed"), *proofs, total(f"{prefix}good"), median(seconds) if both else ""]

    ours = line(f"`relax_and_solve`, on {len(rows)}", "", [total("by_proof"), total("certified")])
    ours += [total("check_seconds") / total("seconds"), max(row["megabytes"] for row in rows)]
    harness.table(HEADER, [ours, [*line("SCIP", "scip_", ["", ""]), "", ""]])


if __name__ == "__main__":
    main()
