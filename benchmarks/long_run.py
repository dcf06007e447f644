"""The peak memory of relax_and_solve after each fifth of a long run, and after its certificate has been saved."""

import tempfile
import threading
import time
from pathlib import Path

import harness

import pyomo_sosvalid as sv

PARTS = 5


def measure(load, best, args):
    figures = {}

    def note(seconds):
        figures[f"MB at {seconds:.0f} s"] = harness.peak_megabytes()

    for seconds in (args.time_limit * part / PARTS for part in range(1, PARTS)):
        timer = threading.Timer(seconds, note, [seconds])
        timer.daemon = True
        timer.start()
    result = sv.relax_and_solve(load(), time_limit=args.time_limit)
    note(result.seconds)
    with tempfile.TemporaryDirectory() as folder:
        start, path = time.perf_counter(), Path(folder) / "proof.gz"
        result.certificate.save(path)
        saved = {"seconds to save": time.perf_counter() - start, "MB of the file": path.stat().st_size / 2**20}
    return figures | saved | {"MB after saving": harness.peak_megabytes(), "proven bound": result.proven_bound}


if __name__ == "__main__":
    harness.run(harness.arguments(__doc__, 600), measure)
