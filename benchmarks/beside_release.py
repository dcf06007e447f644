"""The seconds of sosvalid.relax on a long chain, for this checkout and for an earlier commit, one after the other."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import chain_models
import pyomo.environ as pyo

ROOT = Path(__file__).resolve().parent.parent
NO_LIMIT = 10_000  # seconds


def child(length):
    import pyomo_sosvalid as sv

    model = chain_models.seeded(length)
    start = time.perf_counter()
    pyo.TransformationFactory("sosvalid.relax").apply_to(model, time_limit=NO_LIMIT)
    print(f"| {time.perf_counter() - start:.1f} | {sv.get_report(model).bound / length:.4f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--length", type=int, default=100_000)
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.child:
        child(args.length)
        return
    print("| version | seconds | proven bound for each variable |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", args.commit, "pyomo_sosvalid"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for name, folder in (args.commit, earlier), ("this checkout", ROOT):
            print(f"| {name}", end=" ", flush=True)
            environment = os.environ | {"PYTHONPATH": str(folder), "OMP_NUM_THREADS": "1"}
            subprocess.run([sys.executable, *sys.argv, "--child"], env=environment, check=True)


if __name__ == "__main__":
    main()
