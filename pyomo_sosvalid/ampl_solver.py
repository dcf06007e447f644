"""The command as an AMPL solver: `sosvalid STUB -AMPL` solves STUB.nl and writes STUB.sol."""

from __future__ import annotations

import os
import shlex
import shutil
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .core.files import check_writable, replacing
from .errors import InputError
from .pyomo_io.files.model_files import check_nl_name, is_nl
from .pyomo_io.nl.model import NlModel, load_nl
from .pyomo_io.nl.solution import Solution, solution_text
from .pyomo_io.read.domains import interval
from .pyomo_io.read.names import Names
from .solve_result import SolveResult

if TYPE_CHECKING:
    from .solver.api import SolverAnswer

ENVIRONMENT = "sosvalid_options"
# AMPL's result codes. An open gap is a limit, since its clients show the codes from 100 to 199 as optimal.
_CODES = {"optimal": 0, "infeasible": 200, "unbounded": 300, "feasible": 400, "no incumbent": 470}


class _Option(NamedTuple):
    kind: Callable[[str], Any]
    meaning: str


_OPTIONS = {
    "abs_gap": _Option(float, "stop at this absolute gap (default 1e-6)"),
    "certificate": _Option(Path, "save the proof in this file"),
    "degree": _Option(int, "the degree of the sums of squares (default: automatic)"),
    "gap": _Option(float, "stop at this relative gap (default 0.001)"),
    "nl": _Option(Path, "keep a copy of the .nl file, for which the certificate holds, under this name"),
    "objno": _Option(int, "the objective to use, counted from 1, or 0 for none (default 1)"),
    "outlev": _Option(int, "1 shows the progress (default 0)"),
    "rounds": _Option(int, "the most rounds of refinement (default 10)"),
    "time_limit": _Option(float, "seconds (default 60, or none with a work_limit)"),
    "work_limit": _Option(float, "counted work, which gives the same result on any machine"),
    "workers": _Option(int, "the processes that search the tree (default 1)"),
}
_SYNONYMS = {
    "timelimit": "time_limit",
    "timelim": "time_limit",
    "rel_gap": "gap",
    "mipgap": "gap",
    "threads": "workers",
}
_OF_THE_SOLVE = ("abs_gap", "gap", "rounds", "time_limit", "work_limit", "workers")


def is_meant(words: Sequence[str]) -> bool:
    return "-AMPL" in words or list(words) in (["-v"], ["-="])


def answer(words: Sequence[str]) -> str:
    """Do what the words ask, and return what is to be printed."""
    if words[0] in ("-v", "-="):
        return _title() if words[0] == "-v" else "\n".join(_listing())
    if list(words[1:2]) != ["-AMPL"]:
        raise InputError("As an AMPL solver, the command is: sosvalid STUB -AMPL [KEY=VALUE ...].")
    path = Path(words[0]) if is_nl(Path(words[0])) else Path(f"{words[0]}.nl")
    options = _parsed(_words_of(os.environ.get(ENVIRONMENT, ""))) | _parsed(words[2:])
    answer_path = path.with_suffix(".sol")
    _check_files(path, answer_path, options)
    read = load_nl(path)
    solution = _solve(read, options)
    if "nl" in options:
        _copy(path, options["nl"])
    with replacing(answer_path) as draft:
        draft.write_text(solution_text(read.header, solution), encoding="ascii", errors="backslashreplace")
    return "\n".join(solution.message)


def _title() -> str:
    return f"sosvalid {version('pyomo-sosvalid')}"


def _listing() -> Iterator[str]:
    yield f"Options, as KEY=VALUE after -AMPL or in the environment variable {ENVIRONMENT}:"
    for name, option in _OPTIONS.items():
        synonyms = [synonym for synonym, meant in _SYNONYMS.items() if meant == name]
        yield f"{name:13} {option.meaning}" + (f"; also {', '.join(synonyms)}" if synonyms else "")


def _words_of(text: str) -> list[str]:
    """Quotes keep blanks. A backslash stands for itself, as in a path on Windows."""
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.escape, words.commenters = True, "", ""
    try:
        return list(words)
    except ValueError:
        raise InputError(f"A quote in {ENVIRONMENT} is not closed. Close it.") from None


def _parsed(words: Sequence[str]) -> dict[str, Any]:
    """AMPL's solvers take `KEY=VALUE`, `KEY = VALUE` and `KEY VALUE`."""
    options, rest = {}, iter(words)
    for word in rest:
        key, _, text = word.partition("=")
        if (name := _SYNONYMS.get(key.lower(), key.lower())) not in _OPTIONS:
            raise InputError(f"The solver has no option '{key}'. Choose from {', '.join(_OPTIONS)}.")
        if not (text := text or next(rest, "").removeprefix("=") or next(rest, "")):
            raise InputError(f"The option '{key}' has no value. Write {key}=VALUE.")
        try:
            options[name] = _OPTIONS[name].kind(text)
        except ValueError:
            wanted = "a whole number" if _OPTIONS[name].kind is int else "a number"
            raise InputError(f"The option '{key}' takes {wanted}, not '{text}'.") from None
    return options


def _check_files(path: Path, answer_path: Path, options: dict[str, Any]) -> None:
    check_nl_name(options.get("nl"))
    if "certificate" in options and options.get("objno", 1) != 1:
        raise InputError("A certificate is checked against the first objective. Put yours first, or leave out objno.")
    check_writable(answer_path, options.get("certificate"), options.get("nl"), inputs=[path])


def _copy(path: Path, target: Path) -> None:
    """With the names, which a certificate refers to."""
    with replacing(target) as draft:
        shutil.copyfile(path, draft)
        for names in filter(Path.exists, map(path.with_suffix, (".col", ".row"))):
            shutil.copyfile(names, draft.with_suffix(names.suffix))


def _solve(read: NlModel, options: dict[str, Any]) -> Solution:
    from .solver.api import result_so_far, solve_with_duals  # here, so that `-v` loads no solver

    objective = _choose_objective(read, options.get("objno", min(len(read.objectives), 1)))
    given = {name: options[name] for name in _OF_THE_SOLVE if name in options}
    relax_options = {"degree": options.get("degree")}
    try:
        found = solve_with_duals(read.model, tee=bool(options.get("outlev")), relax_options=relax_options, **given)
        result, (duals, notes) = found.result, _duals(read, found)
    except KeyboardInterrupt as interrupt:
        if (so_far := result_so_far(interrupt)) is None:
            raise
        result, duals, notes = so_far, [], []
    if "certificate" in options:
        notes += _save_certificate(result, options["certificate"])
    values = [] if result.incumbent is None else [_value(var, result) for var in read.variables]
    figures = {"bestbound": result.bound, "provenbound": result.proven_bound} if objective >= 0 else {}
    known = {name: figure for name, figure in figures.items() if figure is not None}
    message = [*f"{_title()}: {result}".splitlines(), *(f"note: {note}" for note in notes)]
    return Solution(message, _CODES[result.status], objective, duals, values, known)


def _choose_objective(read: NlModel, number: int) -> int:
    """Returns its index, or -1 for none."""
    if not 0 <= number <= len(read.objectives):
        raise InputError(f"objno is {number}, and the model has {len(read.objectives)} objectives. Choose among those.")
    for index, objective in enumerate(read.objectives):
        (objective.activate if index == number - 1 else objective.deactivate)()
    return number - 1


def _duals(read: NlModel, found: SolverAnswer) -> tuple[list[float], list[str]]:
    """Those of the algebraic constraints, and a note if they fall short."""
    if found.result.incumbent is None:
        return [], []
    if (duals := found.duals()) is None:
        return [], ["No multipliers make the incumbent a stationary point, so there are no duals."]
    names = map(Names().of, read.constraints[: read.header.constraints])
    doubt = "No multipliers make the incumbent a stationary point, so its duals are only estimates."
    return [duals.of_constraints.get(name, 0.0) for name in names], [] if duals.is_stationary else [doubt]


def _value(var: Any, result: SolveResult) -> float:
    """One that nothing uses stays at its initial value, within its bounds."""
    low, high = interval(var)
    return result.values[var] if var in result.values else min(max(var.value or 0.0, low), high)


def _save_certificate(result: SolveResult, path: Path) -> list[str]:
    if result.proven_bound is None and result.attained is None and "status" not in result.proven:
        return [f"Nothing was proven, so '{path}' was not written."]
    result.certificate.save(path)
    return []
