"""How the time and the memory of checking a certificate grow with its tree, on points that repel each other."""

import argparse
import gzip
import itertools
import tempfile
import time
import tracemalloc
from pathlib import Path

import harness
import pyomo.environ as pyo

import pyomo_sosvalid as sv


def spread(count=7):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(range(count), bounds=(0, 1)), pyo.Var(range(count), bounds=(0, 1))
    model.square, model.apart = pyo.Var(bounds=(0, 2)), pyo.ConstraintList()
    for i, j in itertools.combinations(range(count), 2):
        model.apart.add((model.x[i] - model.x[j]) ** 2 + (model.y[i] - model.y[j]) ** 2 >= model.square)
    model.cost = pyo.Objective(expr=model.square, sense=pyo.maximize)
    return model


def measure(work, path):
    sv.relax_and_solve(spread(), work_limit=work, relax_options={"degree": 1}).certificate.save(path)
    with gzip.open(path) as lines:
        leaves = sum(b'"assume"' in line for line in lines) // 2  # each split has two branches, and adds one leaf
    model, start = spread(), time.process_time()
    sv.verify(model, sv.Certificate.load(path))
    seconds = time.process_time() - start
    tracemalloc.start()
    sv.verify(model, sv.Certificate.load(path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return leaves, path.stat().st_size / 1e6, seconds, peak / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=float, nargs="*", default=[3, 20], help="the work_limit of each run")
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure(work, Path(folder, "proof")) for work in parser.parse_args().work]
    harness.table(["leaves", "file, MB", "seconds to check", "peak of Python's memory, MB"], rows)


if __name__ == "__main__":
    main()
