"""The flags of the `sosvalid` command, and the options that they stand for."""

from __future__ import annotations

import argparse
import contextlib
import json
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

import pyomo.environ as pyo

from .core import limits
from .errors import InputError

_EPILOG = """\
examples:
  sosvalid relax model.py -o model.lp --certificate proof.json
  sosvalid verify model.py --certificate proof.json --relaxation model.lp
  sosvalid solve model.py data.dat --certificate optimum.gz --json
  sosvalid solve model.py --certificate optimum.gz --nl model.nl
  sosvalid verify model.nl --certificate optimum.gz

as an AMPL solver:
  sosvalid STUB -AMPL [KEY=VALUE ...]   solve STUB.nl and write STUB.sol
  sosvalid -=                           list those options

exit codes:
  0  success
  1  the certificate is wrong, or solve found no feasible point or an unbounded model
  2  a mistake in the command or in a file
  3  the model is proven infeasible
  130  interrupted; solve still writes its best result and certificate
"""
_COMMANDS = {
    "relax": "relax a model to an LP or MILP",
    "cuts": "add linear cuts in the model's own variables",
    "solve": "bound the optimum and seek a feasible point",
    "verify": "check a saved certificate against a model, exactly",
}
_VECTOR = "x=1,y[2]=-0.5"
_ENTRY = re.compile(r"\s*([^=]+?)\s*=([^,=]+)(?:,|$)")  # of such a vector; an index may have commas


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def parser() -> argparse.ArgumentParser:
    """A flag's `dest` is the name of its option."""
    layout: dict[str, Any] = {"epilog": _EPILOG, "formatter_class": argparse.RawDescriptionHelpFormatter}
    whole = _Parser(prog="sosvalid", description="Proven linear cuts and relaxations for Pyomo models.", **layout)
    whole.add_argument("--version", action="version", version=version("pyomo-sosvalid"))
    commands = whole.add_subparsers(dest="command", required=True, metavar="command")
    flags = {"relax": _add_relax_flags, "cuts": _add_cuts_flags, "solve": _add_solve_flags, "verify": _add_verify_flags}
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".", **layout)
        command.add_argument(
            "model", type=Path, help="an .nl file; or a Python file, which is run, or FILE:NAME for a model in it"
        )
        command.add_argument("--json", action="store_true", help="print JSON in place of text")
        flags[name](command)
    return whole


def _add_verify_flags(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("data", type=Path, nargs="*", default=[], help=".dat files for an abstract model, or the certificate")
    add("--certificate", type=Path, metavar="FILE", help="the file to check")
    add("--relaxation", type=Path, metavar="FILE", help="also check this .lp or .mps file, written with it")


def _add_run_flags(command: argparse.ArgumentParser, output: str, seconds: float) -> None:
    add = command.add_argument
    add("data", type=Path, nargs="*", default=[], help=".dat files for an abstract model")
    add("--certificate", type=Path, metavar="FILE", help="save the proof here")
    add("-o", "--output", type=Path, metavar="FILE", help=f"write {output}")
    add(
        "--time-limit",
        type=float,
        default=seconds,
        metavar="SECONDS",
        help=f"default: {seconds:g}, or none with --work-limit",
    )
    add("--work-limit", type=float, metavar="WORK", help="counted work, which gives the same result on any machine")
    add("--tee", action="store_true", help="show a table of the progress, on standard error")
    add("--degree", type=int, help="the degree of the certificates (default: automatic)")
    add(
        "--workers",
        type=int,
        default=1,
        metavar="N",
        help="processes for a large model, and for the tree of solve (default: 1)",
    )


def _add_search_flags(command: argparse.ArgumentParser, solver_flag: str) -> None:
    add = command.add_argument
    add(solver_flag, dest="solver", help="the conic solver: scs, clarabel or a cvxpy name (default: automatic)")
    add(
        f"{solver_flag}-option",
        dest="solver_options",
        type=_setting,
        action="append",
        metavar="KEY=VALUE",
        help="a setting of that solver; repeat for more",
    )
    add("--target", dest="targets", action="append", metavar="NAME", help="use only this component; repeat for more")
    add("--focus", choices=["objective", "set"], help="what the rows are tight for (default: the objective, if any)")
    add("--no-objective-bound", dest="objective_bound", action="store_false", help="do not branch for a better bound")
    add("--assume-fixed-vars-permanent", action="store_true", help="use the values of fixed variables")


def _add_transformation_flags(command: argparse.ArgumentParser) -> None:
    _add_run_flags(command, "the model, as .lp, .mps or .nl", limits.DEFAULT_TIME_LIMIT)
    _add_search_flags(command, "--solver")
    add = command.add_argument
    add("--max-rows", type=int, metavar="N", help="the most rows to add; the best are kept")
    add("--no-objective-row", dest="objective_row", action="store_false", help="leave out the row objective >= bound")


def _add_relax_flags(command: argparse.ArgumentParser) -> None:
    _add_transformation_flags(command)
    command.add_argument("--keep-exact", action="store_true", help="keep the nonlinear constraints too")


def _add_cuts_flags(command: argparse.ArgumentParser) -> None:
    _add_transformation_flags(command)
    command.add_argument("--epigraph", action="store_true", help="give a nonlinear objective a variable, and cuts")
    add = command.add_argument_group("cuts of your choice", f"A VECTOR is written as {_VECTOR}.").add_argument
    vectors: dict[str, Any] = {"type": _vector, "action": "append", "metavar": "VECTOR"}
    add("--point", dest="points", help="the cut nearest to this feasible point; repeat for more", **vectors)
    add("--normal", dest="normals", help="the tightest cut with this normal; repeat for more", **vectors)
    add(
        "--gauge",
        type=lambda text: _vector(text) if "=" in text else text,
        action="append",
        help="the distance for points: l1, linf, or a VECTOR for each vertex. Alone, the cut nearest to 0",
    )
    add(
        "--outer-approximation",
        action="append",
        metavar="NAME",
        help="a polytope in this variable; repeat for more variables",
    )
    add("--tolerance", type=float, metavar="DISTANCE", help="of that polytope from the relaxation (default: 0.01)")
    add("--hull-tolerance", type=float, metavar="DISTANCE", help="branch until the cuts are this near the convex hull")
    add("--max-cuts", type=int, metavar="N", help="the most inequalities of that polytope (default: 1000)")
    add("--no-strengthen", dest="strengthen", action="store_false", help="use the plain quadratic module")
    add("--radius", type=_value, help="of a ball around 0 that holds the set, on your word; or auto")


def _add_solve_flags(command: argparse.ArgumentParser) -> None:
    _add_run_flags(command, "the result and the point, as JSON", limits.DEFAULT_TIME_TO_SOLVE)
    add = command.add_argument
    add("--nl", type=Path, metavar="FILE", help="write the model as this .nl file, and solve and certify that")
    add("--solver", dest="linear_solver", default="highs", help="a Pyomo LP or MILP solver (default: highs)")
    add("--local-solver", metavar="NAME", help="a Pyomo NLP solver, such as ipopt (default: the built-in one)")
    add("--global-solver", metavar="NAME", help="a Pyomo global solver, such as scip_direct, to finish with")
    add("--gap", type=float, default=1e-3, help="stop at this relative gap (default: %(default)g, which is 0.1%%)")
    add("--abs-gap", type=float, default=1e-6, help="or at this absolute gap (default: %(default)g)")
    add("--rounds", type=int, default=10, metavar="N", help="the most rounds of refinement (default: %(default)d)")
    _add_search_flags(command, "--conic-solver")


def _value(text: str) -> Any:
    """A number or a truth value as such, and anything else as text."""
    with contextlib.suppress(ValueError):
        return json.loads(text.lower())
    with contextlib.suppress(ValueError):
        return float(text)
    return text


def _setting(text: str) -> tuple[str, Any]:
    key, sign, value = text.partition("=")
    if not key or not sign:
        raise argparse.ArgumentTypeError(f"'{text}' is not of the form KEY=VALUE")
    return key, _value(value)


def _vector(text: str) -> dict[str, float]:
    entries = _ENTRY.findall(text)
    if entries and not _ENTRY.sub("", text) and len(dict(entries)) == len(entries):
        with contextlib.suppress(ValueError):
            return {name: float(number) for name, number in entries}
    raise argparse.ArgumentTypeError(f"'{text}' does not give each variable one number, as {_VECTOR} does")


def options_of(args: argparse.Namespace, names: Any, model: Any) -> dict[str, Any]:
    """Of the options with these names, those that have a flag. The model's components take the place of their names."""

    def component(name: str) -> Any:
        with contextlib.suppress(Exception):  # Pyomo's parser of names raises errors of many kinds
            if (found := model.find_component(name)) is not None:
                return found
        raise InputError(f"The model has no component '{name}'. Write its name as Pyomo prints it.")

    def vector(entries: dict[str, float]) -> Any:
        return pyo.ComponentMap((component(name), number) for name, number in entries.items())

    def gauge(given: list[Any]) -> Any:
        if all(isinstance(item, dict) for item in given):
            return list(map(vector, given))
        if len(given) > 1:
            raise InputError("Give --gauge one name, or else a vector for each vertex.")
        return given[0]

    options = {name: value for name, value in vars(args).items() if name in names and value is not None}
    for name in options.keys() & {"targets", "outer_approximation"}:
        options[name] = list(map(component, options[name]))
    for name in options.keys() & {"points", "normals"}:
        options[name] = list(map(vector, options[name]))
    if "gauge" in options:
        options["gauge"] = gauge(options["gauge"])
    if "solver_options" in options:
        options["solver_options"] = dict(options["solver_options"])
    return options
