"""Strict readers for the LP and MPS files that Pyomo writes. They refuse whatever a solver might read otherwise."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ...core.numerics import SOLVER_INFINITY

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII)
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_()]*")
# Some LP reader takes these for keywords or numbers, in any case. CPLEX reads `e9`, and `eels` too, as an exponent.
RESERVED = re.compile(
    r"(min|max)(imi[sz]e|imum)?|st|s\.t\.?|subject|such|to|that|bounds?|free|end|gen(erals?)?|bin(ary|aries)?|"
    r"int(egers?)?|semis?|sos[12]?|s[12]|obj(sense|name)|name|rows|columns|rhs|ranges|endata|marker|"
    r"scenarios?|pwl(obj)?|gencons(trs?)?|constraints?|lazy|user|cuts|delayed|multi|"
    r"(inf|nan|[0-9]|e[0-9e]).*|e",
    re.IGNORECASE,
)
_RELATIONS = {">=": "G", "<=": "L", "=": "E"}


class Unreadable(Exception):
    """The file is not of the plain, linear form that we write."""


class FileRow(NamedTuple):
    name: str
    coefficients: dict[str, float]
    relation: str  # "G", "L" or "E", as in MPS
    side: float


@dataclass
class LinearFile:
    maximises: bool = False
    objective: dict[str, float] = field(default_factory=dict)
    rows: list[FileRow] = field(default_factory=list)
    bounds: dict[str, list[float]] = field(default_factory=dict)
    integers: set[str] = field(default_factory=set)

    def column(self, name: str) -> list[float]:
        """The bounds of a column, which are 0 and infinity until the file says otherwise."""
        if not _NAME.fullmatch(name) or RESERVED.fullmatch(name):
            raise Unreadable(f"'{name[:40]}' stands where a variable should")
        return self.bounds.setdefault(name, [0.0, math.inf])

    def add_entry(self, row: dict[str, float], name: str, value: str) -> None:
        self.column(name)
        if name in row or not math.isfinite(_number(value)):
            raise Unreadable(f"'{name}' has a second or an infinite coefficient in one row")
        row[name] = _number(value)

    def make_binary(self, name: str) -> None:
        bounds = self.column(name)
        bounds[:] = max(bounds[0], 0.0), min(bounds[1], 1.0)
        self.integers.add(name)


def _number(token: str) -> float:
    if not _NUMBER.fullmatch(token):
        raise Unreadable(f"'{token[:40]}' stands where a number should")
    return float(token)


def _bound(token: str) -> float:
    value = _number(token)
    return math.copysign(math.inf, value) if abs(value) >= SOLVER_INFINITY else value


def read_lp(text: str) -> LinearFile:
    tokens = iter(" ".join(line.partition("\\")[0] for line in text.split("\n")).split())
    found = LinearFile()
    try:
        sense = next(tokens)
        if sense not in ("min", "max") or not next(tokens).endswith(":"):
            raise Unreadable("it does not start with 'min' or 'max' and the objective's name")
        found.maximises = sense == "max"
        token = _lp_terms(tokens, found, found.objective)
        token = next(tokens) if token == "s.t." else token
        while token.endswith(":"):
            coefficients: dict[str, float] = {}
            relation = _lp_terms(tokens, found, coefficients)
            if relation not in _RELATIONS:
                raise Unreadable(f"row '{token[:-1]}' is not linear")
            found.rows.append(FileRow(token[:-1], coefficients, _RELATIONS[relation], _number(next(tokens))))
            token = next(tokens)
        token = _lp_declarations(token, tokens, found)
    except StopIteration:
        raise Unreadable("it ends early") from None
    if token != "end" or next(tokens, None) is not None:
        raise Unreadable(f"it is not linear, or has something unexpected at '{token[:40]}'")
    return found


def _lp_terms(tokens: Iterator[str], found: LinearFile, row: dict[str, float]) -> str:
    """Read pairs of a signed number and a name, and return the token after them."""
    token = next(tokens)
    while token[0] in "+-" and _NUMBER.fullmatch(token):
        found.add_entry(row, next(tokens), token)
        token = next(tokens)
    return token


def _lp_declarations(token: str, tokens: Iterator[str], found: LinearFile) -> str:
    """Read the bounds and the integer variables, and return the token after them."""
    if token == "bounds":
        while _NUMBER.fullmatch(token := next(tokens)):
            first, name, second, high = next(tokens), next(tokens), next(tokens), next(tokens)
            if (first, second) != ("<=", "<="):
                raise Unreadable(f"the bounds of '{name[:40]}' are not of the form 'low <= x <= high'")
            found.column(name)[:] = _bound(token), _bound(high)
    while (section := token) in ("general", "binary"):
        while not RESERVED.fullmatch(token := next(tokens)):
            found.column(token)
            found.integers.add(token)
            if section == "binary":
                found.make_binary(token)
    return token


def read_mps(text: str) -> LinearFile:
    reader = _MpsReader()
    sections: dict[str, Callable[..., None]] = {
        "OBJSENSE": reader.sense,
        "ROWS": reader.row,
        "COLUMNS": reader.entry,
        "RHS": reader.side,
        "BOUNDS": reader.bound,
    }
    lines = [line for line in text.split("\n") if line.strip() and not line.startswith("*")]
    if not lines or lines.pop().strip() != "ENDATA":
        raise Unreadable("it does not end with ENDATA")
    section = None
    for line in lines[1:] if lines and lines[0].startswith("NAME") else lines:
        try:
            if line[0].isspace() and section is not None:
                section(*line.split())
            else:
                section = sections.pop(line.strip())
        except (KeyError, TypeError):
            raise Unreadable(f"it is not linear, or has something unexpected at '{line.strip()[:40]}'") from None
    reader.found.rows = list(reader.rows.values())
    return reader.found


class _MpsReader:
    """One method for a line of each section. A `KeyError` or `TypeError` means a line of another form."""

    def __init__(self) -> None:
        self.found = LinearFile()
        self.rows: dict[str, FileRow] = {}
        self._objective_name: str | None = None
        self._set_once: set[tuple[str, object]] = set()

    def _once(self, name: str, what: object) -> None:
        """Solvers disagree on whether the first or the last of two values counts."""
        if (name, what) in self._set_once:
            raise Unreadable(f"'{name[:40]}' is given a value twice")
        self._set_once.add((name, what))

    def sense(self, word: str) -> None:
        self.found.maximises = {"MIN": False, "MAX": True}[word]

    def row(self, relation: str, name: str) -> None:
        self._once(name, "row")
        if relation == "N" and self._objective_name is None:
            self._objective_name = name
        elif relation in _RELATIONS.values():
            self.rows[name] = FileRow(name, {}, relation, 0.0)
        else:
            raise KeyError(relation)

    def entry(self, column: str, row: str, value: str) -> None:
        coefficients = self.found.objective if row == self._objective_name else self.rows[row].coefficients
        self.found.add_entry(coefficients, column, value)

    def side(self, vector: str, row: str, value: str) -> None:
        if vector != "RHS":
            raise KeyError(vector)
        self._once(row, "side")
        self.rows[row] = self.rows[row]._replace(side=_number(value))

    def bound(self, kind: str, vector: str, column: str, value: str = "") -> None:
        if vector != "BOUND":
            raise KeyError(vector)
        ends = {"FR": {0: "-inf", 1: "inf"}, "MI": {0: "-inf"}, "BV": {0: "0", 1: "1"}, "FX": {0: value, 1: value}}
        ends |= {"LO": {0: value}, "LI": {0: value}, "UP": {1: value}, "UI": {1: value}}
        for end, token in ends[kind].items():
            self._once(column, end)
            self.found.column(column)[end] = _bound(token)
        if kind in ("BV", "LI", "UI"):
            self.found.integers.add(column)
