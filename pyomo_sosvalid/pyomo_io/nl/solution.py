"""The .sol file in which a solver answers AMPL. It is text, which AMPL reads after a binary .nl file too."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from .header import Header
from .segments import OF_OBJECTIVES, OF_THE_PROBLEM, REAL_SUFFIX

_WITH_A_TOLERANCE = 3  # as the second option, it says that one more number follows the options


class Solution(NamedTuple):
    """`duals` and `values` are whole or empty. `figures` become suffixes of the objective and of the problem."""

    message: Sequence[str]
    code: int
    objective: int  # its index
    duals: Sequence[float] = ()
    values: Sequence[float] = ()
    figures: Mapping[str, float] = {}


def solution_text(header: Header, solution: Solution) -> str:
    """An empty line ends the message."""
    lines: list[object] = [*(" ".join(line.split()) or " " for line in solution.message), ""]
    lines += _options_and_counts(header, solution)
    lines += [repr(float(number)) for number in (*solution.duals, *solution.values)]
    lines.append(f"objno {solution.objective} {solution.code}")
    for name, value in solution.figures.items():
        for kind, index in (OF_OBJECTIVES, solution.objective), (OF_THE_PROBLEM, 0):
            lines += [f"suffix {kind + REAL_SUFFIX} 1 {len(name) + 1} 0 0", name, f"{index} {float(value)!r}"]
    return "".join(f"{line}\n" for line in lines)


def _options_and_counts(header: Header, solution: Solution) -> Iterator[object]:
    count, *rest = header.options or [0]
    options, tolerance = list(map(int, rest[: int(count)])), rest[int(count) :][:1]
    if not options:
        return
    has_tolerance = options[1:2] == [_WITH_A_TOLERANCE]
    yield from ("Options", len(options) + 2 * has_tolerance, *options)
    yield from (header.constraints, len(solution.duals), header.variables, len(solution.values))
    if has_tolerance:
        yield from tolerance or [0.0]
