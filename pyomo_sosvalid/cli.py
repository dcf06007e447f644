"""The `sosvalid` command."""

from __future__ import annotations

import argparse
import contextlib
import dataclasses
import io
import json
import logging
import sys
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

from .boundary.audit.file_audit import check_relaxation
from .boundary.files.file_output import check_format, write_model
from .boundary.files.model_files import load_model, split_name
from .certificate import Certificate
from .common import limits
from .common.files import check_writable, replacing
from .errors import InfeasibleError, InputError, SosValidError, VerificationError
from .solve_result import SolveResult
from .transformations import Cuts, Relax, get_certificate, get_report
from .verification import audited, verification_of

_EPILOG = """\
examples:
  sosvalid relax model.py -o model.lp --certificate proof.json
  sosvalid verify model.py --certificate proof.json --relaxation model.lp
  sosvalid solve model.py data.dat --certificate optimum.gz --json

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
_EXIT_CODES = {VerificationError: 1, InfeasibleError: 3}
_INTERRUPTED = 130
Answer = tuple[int, str, dict[str, Any]]


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def _parser() -> argparse.ArgumentParser:
    layout: dict[str, Any] = {"epilog": _EPILOG, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = _Parser(prog="sosvalid", description="Proven linear cuts and relaxations for Pyomo models.", **layout)
    parser.add_argument("--version", action="version", version=version("pyomo-sosvalid"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="command")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary.capitalize() + ".", **layout)
        command.add_argument(
            "model", type=Path, help="a Python file, which is run, or FILE:NAME for a model or builder in it"
        )
        command.add_argument("--json", action="store_true", help="print JSON in place of text")
        if name == "verify":
            _add_verify_flags(command)
        elif name == "solve":
            _add_solve_flags(command)
        else:
            _add_transformation_flags(command)
        if name == "relax":
            command.add_argument("--keep-exact", action="store_true", help="keep the nonlinear constraints too")
    return parser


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
    add("--degree", type=int, help="the degree of the certificates (default: automatic)")
    add(
        "--workers",
        type=int,
        default=1,
        metavar="N",
        help="processes for a large model, and for the tree of solve (default: 1)",
    )


def _add_transformation_flags(command: argparse.ArgumentParser) -> None:
    _add_run_flags(command, "the model, as .lp, .mps or .nl", limits.DEFAULT_TIME_LIMIT)
    add = command.add_argument
    add("--solver", help="the conic solver: scs, clarabel or a cvxpy name (default: automatic)")
    add("--assume-fixed-vars-permanent", action="store_true", help="use the values of fixed variables")


def _add_solve_flags(command: argparse.ArgumentParser) -> None:
    _add_run_flags(command, "the result and the point, as JSON", limits.DEFAULT_TIME_TO_SOLVE)
    add = command.add_argument
    add("--solver", default="highs", help="a Pyomo LP or MILP solver (default: highs)")
    add("--local-solver", metavar="NAME", help="a Pyomo NLP solver, such as ipopt (default: the built-in one)")
    add("--global-solver", metavar="NAME", help="a Pyomo global solver, such as scip_direct, to finish with")
    add("--gap", type=float, default=1e-3, help="stop at this relative gap (default: %(default)g)")
    add("--abs-gap", type=float, default=1e-6, help="or at this absolute gap (default: %(default)g)")


def _transform(args: argparse.Namespace) -> Answer:
    if args.output is not None:
        check_format(args.output)
    model = load_model(args.model, args.data)
    names = "time_limit", "work_limit", "degree", "workers", "solver", "assume_fixed_vars_permanent", "keep_exact"
    transformation = Relax() if args.command == "relax" else Cuts()
    transformation.apply_to(model, **{key: value for key, value in vars(args).items() if key in names})
    report = get_report(model)
    with contextlib.ExitStack() as stack:
        # The certificate takes its place only once the model has been written too.
        if args.certificate is not None:
            get_certificate(model).save(stack.enter_context(replacing(args.certificate)))
        if args.output is not None:
            report.notes += write_model(model, args.output, args.assume_fixed_vars_permanent)
    return 0, str(report), report.to_dict()


def _solve(args: argparse.Namespace) -> Answer:
    if args.output is not None and args.output.suffix.lower() != ".json":
        raise InputError(
            f"solve writes its result as JSON, so end '{args.output}' with .json. For a model file, use relax."
        )
    result, is_interrupted = _solved(args)
    if args.certificate is not None and (result.incumbent, result.proven_bound) != (None, None):
        result.certificate.save(args.certificate)
    if args.output is not None and (result.incumbent is not None or is_interrupted):
        with replacing(args.output) as draft:
            draft.write_text(json.dumps(result.to_dict(), indent=1) + "\n", encoding="ascii")
    code = _INTERRUPTED if is_interrupted else 1 if result.incumbent is None else 0
    return code, str(result), result.to_dict()


def _solved(args: argparse.Namespace) -> tuple[SolveResult, bool]:
    """The result, and whether Ctrl-C cut it short."""
    from .solving import relax_and_solve, result_so_far  # here, so that `verify` loads no solver

    names = "solver", "local_solver", "global_solver", "gap", "abs_gap", "time_limit", "work_limit"
    options = {name: getattr(args, name) for name in names}
    model = load_model(args.model, args.data)
    try:
        return relax_and_solve(model, relax_options={"degree": args.degree, "workers": args.workers}, **options), False
    except KeyboardInterrupt as interrupt:
        if (result := result_so_far(interrupt)) is None:
            raise
        print("sosvalid: interrupted", file=sys.stderr)
        return result, True


def _verify(args: argparse.Namespace) -> Answer:
    if args.certificate is None and args.data and args.data[-1].suffix.lower() != ".dat":
        args.certificate = args.data.pop()
    if args.certificate is None:
        raise InputError("There is no certificate to check. Add --certificate FILE, as saved by solve, relax or cuts.")
    certificate = Certificate.load(args.certificate)
    audit = audited(load_model(args.model, args.data), certificate)
    found = verification_of(audit)
    subject = "where the optimum lies" if audit.proof.claims.is_about_the_optimum else f"its {found.rows} rows"
    lines = [f"verified: '{args.certificate}' proves {subject} for '{args.model}', in exact arithmetic"]
    data: dict[str, Any] = {"verified": True}
    if args.relaxation is not None:
        data["relaxation_rows"], assumptions = check_relaxation(audit, args.relaxation)
        found = dataclasses.replace(found, assumptions=list(dict.fromkeys(audit.assumptions() + assumptions)))
        lines.append(f"verified: '{args.relaxation}', with its {data['relaxation_rows']} rows, is a relaxation of it")
    return 0, "\n".join(lines + str(found).splitlines()[1:]), data | found.to_dict()


def _run(args: argparse.Namespace) -> Answer:
    if args.command == "verify":
        return _verify(args)
    taken = [path.resolve() for path in (split_name(args.model)[0], *args.data)]
    for path in filter(None, (args.output, args.certificate)):
        if path.resolve() in taken:
            raise InputError(f"'{path}' is named twice, and would be overwritten. Choose another file.")
        check_writable(path)
        taken.append(path.resolve())
    try:
        return _solve(args) if args.command == "solve" else _transform(args)
    except InfeasibleError as error:
        if args.certificate is not None and error.certificate is not None:
            error.certificate.save(args.certificate)
        raise


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code."""
    args = None
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = _parser().parse_args(argv)
        # Whatever the model file prints, and whatever is logged, stays out of the result.
        logging.getLogger("pyomo_sosvalid").setLevel(logging.ERROR)
        with contextlib.redirect_stdout(sys.stderr):
            code, text, data = _run(args)
    except KeyboardInterrupt:
        print("sosvalid: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except (SosValidError, OSError) as error:
        message = " ".join(str(error).split())
        print(f"sosvalid: {message}", file=sys.stderr)
        if args is not None and args.json:
            print(json.dumps({"error": type(error).__name__, "message": message}))
        return next((code for kind, code in _EXIT_CODES.items() if isinstance(error, kind)), 2)
    finally:
        logging.getLogger("pyomo_sosvalid").setLevel(logging.NOTSET)
    print(json.dumps(data, indent=1) if args.json else text)
    return code
