"""What the benchmarks on a folder of models share: arguments, known optima, one process for each instance, SCIP."""

import argparse
import contextlib
import json
import math
import os
import resource
import subprocess
import sys
import tempfile
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from itertools import chain
from pathlib import Path

import highspy
import pyomo.environ as pyo

from pyomo_sosvalid.backends.linear.milp import as_highs_model
from pyomo_sosvalid.pyomo_io.files.model_files import load_model
from pyomo_sosvalid.pyomo_io.solve.downstream import Arrays

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")


def arguments(description, time_limit):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", type=Path, help="Pyomo model files, one for each instance")
    parser.add_argument("solu", type=Path, help="known objective values, in MINLPLib's .solu format")
    parser.add_argument("names", nargs="*", help="instances to run (default: all that have a known value)")
    parser.add_argument("--time-limit", type=float, default=time_limit)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--json", type=Path, help="keep each instance's figures here")
    parser.add_argument("--child", help=argparse.SUPPRESS)
    return parser


def known_values(path):
    """The `=opt=` and `=best=` lines of a .solu file."""
    data = path.read_bytes()
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    values = {}
    for number, words in enumerate(map(str.split, text.splitlines()), 1):
        if words and words[0].lower() in ("=opt=", "=best="):
            try:
                _, name, value = words
                values[name] = float(value)
            except ValueError:
                sys.exit(f"{path}, line {number}: expected '{words[0]} name value'.")
    return values


def run(parser, measure):
    """`measure(load, best, args)` for each instance, each in a single-threaded process. Returns the figures by name."""
    args = parser.parse_intermixed_args()
    best = known_values(args.solu)
    if args.child:
        sys.setrecursionlimit(20_000)  # some models are built from deep trees
        print(json.dumps(measure(lambda: load_model(args.folder / f"{args.child}.py", []), best[args.child], args)))
        sys.exit()
    names = args.names or sorted(path.stem for path in args.folder.glob("*.py") if path.stem in best)
    if not names or not best.keys() >= set(names):
        parser.error(f"{args.solu} has no value for {sorted(set(names) - best.keys()) or 'any model in the folder'}")

    results = {}
    with ThreadPoolExecutor(args.jobs) as pool:
        for name, figures in zip(names, pool.map(figures_of, names)):
            results[name] = figures
            shown = [(key, value) for key, value in figures.items() if not isinstance(value, list)]
            print(name, *(f"{k}={v:.4g}" if isinstance(v, float) else f"{k}={v}" for k, v in shown), flush=True)
            if args.json:
                args.json.write_text(json.dumps(results, indent=1))
    failed = [name for name, figures in results.items() if "error" in figures]
    print(f"\n{len(results)} instances, {len(failed)} failed and left out: {failed}\n")
    return {name: figures for name, figures in results.items() if name not in failed}


def figures_of(name, *flags):
    """One instance's, from a new process of this script with these further flags."""
    command = [sys.executable, *sys.argv, *flags, "--child", name]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | ONE_THREAD)
    if done.returncode:
        return {"error": (done.stderr.strip().splitlines() or [f"exit code {done.returncode}"])[-1]}
    return json.loads(done.stdout.splitlines()[-1])


def in_a_child(*case):
    """What this script prints last, as JSON, when it runs on one thread with `--child` and these words."""
    command = [sys.executable, *sys.argv, "--child", *map(str, case)]
    return json.loads(subprocess.check_output(command, env=os.environ | ONE_THREAD).splitlines()[-1])


def objective_of(model):
    return next(model.component_data_objects(pyo.Objective, active=True))


def gap(bound, best, sense):
    """How far a bound falls short of the best known value, relative and at most 1."""
    return 1.0 if bound is None else min(1.0, max(0.0, int(sense) * (best - bound)) / max(1.0, abs(best)))


def _run_highs(program, seconds, is_relaxed):
    highs = highspy.Highs()
    for option in ("output_flag", False), ("mip_max_nodes", 1), ("time_limit", float(seconds)), ("threads", 1):
        highs.setOptionValue(*option)
    highs.passModel(as_highs_model(program._replace(integer=program.integer & (not is_relaxed))))
    highs.run()
    return highs


def lp_seconds(model, most):
    """The time that HiGHS at its defaults takes for the LP, without any integrality."""
    return _run_highs(Arrays(model).current().program, most, is_relaxed=True).getRunTime()


def highs_bound(model, seconds, with_integers=True):
    """The LP optimum of HiGHS at its defaults or, with integers, its bound after the root node. None for no bound."""
    program, bound = Arrays(model).current().program, -math.inf
    for is_relaxed in (True, False) if with_integers and program.integer.any() else (True,):
        highs = _run_highs(program, seconds, is_relaxed)
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            raise SystemExit("HiGHS calls the relaxation infeasible")
        if is_relaxed and highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        bound = max(bound, highs.getInfo().objective_function_value if is_relaxed else highs.getInfo().mip_dual_bound)
    return int(objective_of(model).sense) * bound


def scip(model, seconds, nodes=-1):
    """SCIP with its defaults: whether it finished, its bound, its best value and its time. A failure gives nothing."""
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as process:
        model.write(path := str(Path(folder) / "model.nl"))
        try:
            return process.submit(_scip, path, seconds, nodes).result()
        except (BrokenExecutor, OSError):
            return False, None, None, seconds


def _scip(path, seconds, nodes):
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.readProblem(path)
    solver.setParams({"limits/time": max(seconds, 0.1), "limits/totalnodes": nodes, "limits/gap": 1e-4 * (nodes < 0)})
    with contextlib.suppress(Exception):  # after an error in its LP solver, SCIP still has its bounds
        solver.optimize()
    dual = solver.getDualbound()
    primal = solver.getPrimalbound() if solver.getNSols() else None
    finished = solver.getStatus() in ("optimal", "gaplimit")
    return finished, dual if abs(dual) < 1e19 and math.isfinite(dual) else None, primal, solver.getSolvingTime()


def peak_megabytes():
    return round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))


def table(header, rows):
    for row in chain([header, ["---"] * len(header)], rows):
        print("|", " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row), "|")
