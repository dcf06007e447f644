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
from typing import Any

from . import ampl_solver
from .certificate import Certificate
from .cli_flags import options_of, parser
from .core.files import check_writable, replacing
from .errors import InfeasibleError, InputError, SosValidError, VerificationError
from .pyomo_io.audit.file_audit import check_relaxation
from .pyomo_io.files.file_output import check_format, write_model
from .pyomo_io.files.model_files import check_nl_name, is_nl, load_model, split_name
from .pyomo_io.nl.export import exported
from .solve_result import SolveResult
from .transformations import Cuts, Relax, get_certificate, get_report
from .verification import verified

_EXIT_CODES = {VerificationError: 1, InfeasibleError: 3}
_INTERRUPTED = 130
Answer = tuple[int, str, dict[str, Any]]


def _transform(args: argparse.Namespace) -> Answer:
    if args.output is not None:
        check_format(args.output)
    model = load_model(args.model, args.data)
    transformation = Relax() if args.command == "relax" else Cuts()
    transformation.apply_to(model, **options_of(args, transformation.CONFIG, model))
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
            f"solve writes its result as JSON, so end '{args.output}' with .json. "
            "For the model as an .nl file, use --nl. For a relaxation, use relax."
        )
    check_nl_name(args.nl)
    if args.nl is not None and is_nl(args.model):
        raise InputError(f"The certificate holds for '{args.model}' as it is. Leave out --nl.")
    model = load_model(args.model, args.data)
    if args.nl is not None:
        model = exported(model, args.nl)
    result, is_interrupted = _solved(args, model)
    if args.certificate is not None and (result.incumbent, result.proven_bound) != (None, None):
        result.certificate.save(args.certificate)
    if args.output is not None and (result.incumbent is not None or is_interrupted):
        with replacing(args.output) as draft:
            draft.write_text(json.dumps(result.to_dict(), indent=1) + "\n", encoding="ascii")
    code = _INTERRUPTED if is_interrupted else 1 if result.incumbent is None else 0
    return code, str(result), result.to_dict()


def _solved(args: argparse.Namespace, model: Any) -> tuple[SolveResult, bool]:
    """The result, and whether Ctrl-C cut it short."""
    from .solver.api import relax_and_solve, result_so_far  # here, so that `verify` loads no solver

    own = options_of(
        args, ["local_solver", "global_solver", "rounds", "gap", "abs_gap", "time_limit", "work_limit", "tee"], model
    )
    relax_options = options_of(args, set(Relax.CONFIG) - own.keys(), model)
    try:
        return relax_and_solve(model, solver=args.linear_solver, relax_options=relax_options, **own), False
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
    found, audit = verified(load_model(args.model, args.data), certificate)
    subject = "where the optimum lies" if audit.proof.claims.is_about_the_optimum else f"its {found.rows} rows"
    subject = "infeasibility" if found.infeasible else subject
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
    inputs = split_name(args.model)[0], *args.data
    written = [args.output, args.certificate, getattr(args, "nl", None)]
    check_writable(*written, inputs=inputs)
    try:
        return _solve(args) if args.command == "solve" else _transform(args)
    except InfeasibleError as error:
        if args.certificate is not None and error.certificate is not None:
            error.certificate.save(args.certificate)
        raise


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit code."""
    args, words = None, sys.argv[1:] if argv is None else list(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        # Whatever the model file prints, and whatever is logged, stays out of the result.
        logging.getLogger("pyomo_sosvalid").setLevel(logging.ERROR)
        if ampl_solver.is_meant(words):
            print(ampl_solver.answer(words))
            return 0
        args = parser().parse_args(words)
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
