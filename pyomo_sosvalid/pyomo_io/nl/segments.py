"""An .nl file as plain data. All that can be wrong with one is found here, before any model is built."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ...core import limits
from ...core.files import decoded, read_bytes
from ...errors import SizeLimitError
from .header import HEADER_LINES, Header, read_header
from .operators import NUMBER, TRUTH
from .postfix import ExpressionReader, Postfix
from .tokens import CUT_SHORT, BinaryTokens, TextTokens, Tokens

Linear = list[tuple[int, float]]  # variables' indices and their coefficients
OF_VARIABLES, OF_CONSTRAINTS, OF_OBJECTIVES, OF_THE_PROBLEM = range(4)  # the kinds of suffix
REAL_SUFFIX = 4  # is added to the kind


class Sides(NamedTuple):
    """Of a variable or a constraint. A missing one is infinite."""

    low: float
    high: float


class Complement(NamedTuple):
    """A constraint's body is positive only at this variable's lower bound, and negative only at its upper bound."""

    variable: int
    has_lower: bool
    has_upper: bool


class Definition(NamedTuple):
    linear: Linear
    nonlinear: Postfix
    depth: int


@dataclass
class Contents:
    """By the indices in the file. The logical constraints are numbered after the others."""

    header: Header
    bounds: list[Sides] = field(default_factory=list)
    sides: list[Sides | Complement] = field(default_factory=list)
    defined: dict[int, Definition] = field(default_factory=dict)
    constraints: dict[int, Postfix] = field(default_factory=dict)
    objectives: dict[int, Postfix] = field(default_factory=dict)
    is_maximised: dict[int, bool] = field(default_factory=dict)
    constraint_terms: dict[int, Linear] = field(default_factory=dict)
    objective_terms: dict[int, Linear] = field(default_factory=dict)
    values: dict[int, float] = field(default_factory=dict)
    duals: dict[int, float] = field(default_factory=dict)
    suffixes: dict[tuple[int, str], dict[int, float]] = field(default_factory=dict)  # by kind and name
    ordered_sets: list[tuple[int, list[int]]] = field(default_factory=list)  # each with its type, 1 or 2
    column_comments: list[str] = field(default_factory=list)
    row_comments: dict[int, str] = field(default_factory=dict)  # the objectives are the last rows


def read_contents(path: Path) -> Contents:
    """Raises `InputError`."""
    data = read_bytes(path, limits.MAX_NL_BYTES)
    if not data.startswith(b"b"):
        tokens = TextTokens(path, decoded(data))
        return _Segments(tokens, read_header(tokens)).read()
    *lines, body = data.split(b"\n", HEADER_LINES)
    head = data[: -len(body) or None] if len(lines) == HEADER_LINES else data
    header = read_header(TextTokens(path, head.decode(errors="replace")))
    return _Segments(BinaryTokens(path, data, len(head), header.byte_order), header).read()


class _Segments:
    def __init__(self, tokens: Tokens, header: Header) -> None:
        self._tokens, self._header, self._found = tokens, header, Contents(header)
        self._expressions = ExpressionReader(tokens, header.variables, self._found.defined)
        self._all_constraints = header.constraints + header.logical_constraints

    def read(self) -> Contents:
        tokens, header, found = self._tokens, self._header, self._found
        readers = {
            "C": lambda: self._constraint(0, header.constraints, NUMBER),
            "L": lambda: self._constraint(header.constraints, header.logical_constraints, TRUTH),
            "O": self._objective,
            "V": self._defined_variable,
            "J": lambda: self._linear_part(found.constraint_terms, header.constraints),
            "G": lambda: self._linear_part(found.objective_terms, header.objectives),
            "b": self._bounds,
            "r": self._ranges,
            "x": lambda: found.values.update(self._initial_values(header.variables)),
            "d": lambda: found.duals.update(self._initial_values(header.constraints)),
            "k": self._column_lengths,
            "K": self._column_lengths,
            "S": self._suffix,
            "F": self._imported_function,
        }
        while not tokens.is_exhausted:
            if (letter := tokens.letter()) not in readers:
                raise tokens.damaged(f"No segment starts with {letter!r}")
            readers[letter]()
        self._check_that_it_is_whole()
        self._check_complements()
        self._find_ordered_sets()
        return found

    def _new(self, key: Any, known: Any) -> Any:
        if key in known:
            raise self._tokens.damaged("This segment stands twice")
        return key

    def _constraint(self, first: int, count: int, kind: str) -> None:
        found = self._found
        row = self._new(first + self._tokens.below(count, "Constraint"), found.constraints)
        found.row_comments[row] = self._tokens.end()
        found.constraints[row] = self._expressions.read(kind)

    def _objective(self) -> None:
        tokens, found = self._tokens, self._found
        index = self._new(tokens.below(self._header.objectives, "Objective"), found.objectives)
        found.is_maximised[index] = bool(tokens.below(2, "The sense"))
        found.row_comments[self._all_constraints + index] = tokens.end()
        found.objectives[index] = self._expressions.read(NUMBER)

    def _defined_variable(self) -> None:
        tokens, header, expressions = self._tokens, self._header, self._expressions
        index = self._new(tokens.below(header.variables + header.defined_variables, "Variable"), self._found.defined)
        if index < header.variables:
            raise tokens.damaged(f"Variable {index} is no defined variable")
        count = tokens.below(limits.MAX_NL_ITEMS, "The count")
        tokens.integer()  # where it is used
        tokens.end()
        linear = []
        for _ in range(count):
            tokens.start()
            linear.append((expressions.variable(), tokens.finite()))
            tokens.end()
        nonlinear = expressions.read(NUMBER)
        depth = 1 + max([nonlinear.depth, *(1 + expressions.depth_of(v) for v, _ in linear)])
        expressions.check_depth(depth)
        self._found.defined[index] = Definition(linear, nonlinear, depth)

    def _entries(self, count: int, size: int, is_real: bool = True) -> Linear:
        """Lines with an index below `size`, and a value."""
        tokens, entries = self._tokens, []
        tokens.end()
        for _ in range(count):
            tokens.start()
            entries.append((tokens.below(size, "The index"), tokens.finite() if is_real else tokens.integer()))
            tokens.end()
        return entries

    def _count(self, most: int) -> int:
        return self._tokens.below(most + 1, "The count")

    def _linear_part(self, parts: dict[int, Linear], rows: int) -> None:
        row, variables = self._new(self._tokens.below(rows, "The row"), parts), self._header.variables
        parts[row] = self._entries(self._count(variables), variables)
        if len(dict(parts[row])) < len(parts[row]):
            raise self._tokens.damaged("A variable stands twice in this linear part")

    def _initial_values(self, size: int) -> Linear:
        return self._entries(self._count(size), size)

    def _sides(self, kind: str) -> Sides:
        tokens = self._tokens
        if kind not in ("0", "1", "2", "3", "4"):
            raise tokens.damaged(f"{kind!r} is no kind of bound")
        low = tokens.real() if kind in ("0", "2", "4") else -math.inf
        high = tokens.real() if kind in ("0", "1") else low if kind == "4" else math.inf
        if not (low < math.inf and high > -math.inf):
            raise tokens.damaged(f"No number lies between the bounds {low} and {high}")
        return Sides(low, high)

    def _start_of_a_list(self, entries: list[Any]) -> None:
        if entries:
            raise self._tokens.damaged("This segment stands twice")
        self._tokens.end()

    def _bounds(self) -> None:
        tokens, found = self._tokens, self._found
        self._start_of_a_list(found.bounds)
        for _ in range(self._header.variables):
            found.bounds.append(self._sides(tokens.letter()))
            found.column_comments.append(tokens.end())

    def _ranges(self) -> None:
        tokens, found = self._tokens, self._found
        self._start_of_a_list(found.sides)
        for _ in range(self._header.constraints):
            kind = tokens.letter()
            found.sides.append(self._complement() if kind == "5" else self._sides(kind))
            tokens.end()

    def _complement(self) -> Complement:
        """Its variable is counted from 1."""
        finite_bounds, number = self._tokens.below(4, "The kind of complementarity"), self._tokens.integer()
        if not 1 <= number <= self._header.variables:
            raise self._tokens.damaged(f"Variable {number} is out of range")
        return Complement(number - 1, bool(finite_bounds & 1), bool(finite_bounds & 2))

    def _column_lengths(self) -> None:
        """They repeat what the linear parts say."""
        tokens = self._tokens
        count = self._count(self._header.variables)
        tokens.end()
        for _ in range(count):
            tokens.start()
            tokens.integer()
            tokens.end()

    def _suffix(self) -> None:
        tokens, header, suffixes = self._tokens, self._header, self._found.suffixes
        is_real, kind = divmod(tokens.below(2 * REAL_SUFFIX, "The kind of suffix"), REAL_SUFFIX)
        size = (header.variables, self._all_constraints, header.objectives, 1)[kind]
        count = self._count(size)
        key = self._new((kind, tokens.name()), suffixes)
        if len(suffixes) == limits.MAX_NL_SUFFIXES:
            raise tokens.error(f"It has more than {limits.MAX_NL_SUFFIXES:,} suffixes. Leave some out.", SizeLimitError)
        suffixes[key] = dict(self._entries(count, size, bool(is_real)))

    def _imported_function(self) -> None:
        tokens = self._tokens
        for _ in "index", "type", "arguments":
            tokens.integer()
        raise tokens.error(f"The imported function {tokens.name()!r} is not supported. Write the model without it.")

    def _check_that_it_is_whole(self) -> None:
        header, found = self._header, self._found
        counts = [
            ("bounds of variables", len(found.bounds), header.variables),
            ("sides of constraints", len(found.sides), header.constraints),
            ("constraints", len(found.constraints), self._all_constraints),
            ("objectives", len(found.objectives), header.objectives),
            ("linear terms of constraints", sum(map(len, found.constraint_terms.values())), header.constraint_nonzeros),
        ]
        if len(found.objective_terms) < header.objectives:  # otherwise none is lost, and AMPL's reader does not count
            present = sum(map(len, found.objective_terms.values()))
            counts.append(("linear terms of objectives", present, header.objective_nonzeros))
        for what, present, announced in counts:
            if present < announced:
                raise self._tokens.error(f"It has {present:,} of its {announced:,} {what}. {CUT_SHORT}")

    def _check_complements(self) -> None:
        for row, item in enumerate(self._found.sides):
            if isinstance(item, Complement):
                low, high = self._found.bounds[item.variable]
                if (item.has_lower and low == -math.inf) or (item.has_upper and high == math.inf):
                    raise self._tokens.damaged(f"Constraint {row} complements a bound that its variable lacks")

    def _find_ordered_sets(self) -> None:
        """The variables with one `sosno` form a set, of type 2 if that is negative. Their `ref` gives the order."""
        suffixes, members = self._found.suffixes, defaultdict(list)
        if (OF_VARIABLES, "sosno") not in suffixes:
            return
        numbers, weights = suffixes.pop((OF_VARIABLES, "sosno")), suffixes.pop((OF_VARIABLES, "ref"), {})
        for index, number in numbers.items():
            if number:
                members[number].append((weights.get(index, 0), index))
        for number, weighted in members.items():
            if number < 0 and len(dict(weighted)) < len(weighted):
                raise self._tokens.error(f"Two variables with the sosno {number} have the same ref. Give each its own.")
            self._found.ordered_sets.append((1 if number > 0 else 2, [index for _, index in sorted(weighted)]))
