"""The ten lines of text that an .nl file starts with."""

from __future__ import annotations

from typing import NamedTuple

from ...core import limits
from ...errors import SizeLimitError
from .tokens import TextTokens

HEADER_LINES = 10
_BYTE_ORDERS = {0: "<", 1: "<", 2: ">"}  # by the kind of arithmetic. Most writers of 0 are little-endian


class Header(NamedTuple):
    options: list[float]  # their number first. A solver repeats them in its .sol file
    variables: int
    constraints: int
    logical_constraints: int
    objectives: int
    defined_variables: int
    integers: list[range]  # of the variables
    constraint_nonzeros: int
    objective_nonzeros: int
    byte_order: str


def read_header(tokens: TextTokens) -> Header:
    if tokens.is_exhausted or tokens.letter() not in ("g", "b"):
        raise tokens.error(
            "An .nl file starts with 'g' or 'b', and this one does not. Check that it is the right file."
        )
    options = []
    while tokens.has_more_on_the_line:
        options.append(tokens.finite())
    variables, constraints, objectives, _, _, logical_constraints = _counts(tokens, least=3, most=6)
    _check_size(tokens, variables + constraints + objectives + logical_constraints)
    _counts(tokens, least=2, most=6)  # of the nonlinear constraints and the complementarities
    _counts(tokens, least=2, most=2)  # of the network constraints, which are written like any other
    nonlinear = _counts(tokens, least=3, most=3)
    _, _, arithmetic, _ = _counts(tokens, least=2, most=4)
    if arithmetic not in _BYTE_ORDERS:
        raise tokens.error("Its numbers are not in IEEE arithmetic. Write the .nl file as text.")
    integers = _integers(tokens, variables, nonlinear, _counts(tokens, least=5, most=5))
    constraint_nonzeros, objective_nonzeros = _counts(tokens, least=2, most=2)
    _counts(tokens, least=2, most=2)  # the lengths of names
    defined_variables = sum(_counts(tokens, least=5, most=5))
    _check_size(tokens, defined_variables)
    return Header(
        options,
        variables,
        constraints,
        logical_constraints,
        objectives,
        defined_variables,
        integers,
        constraint_nonzeros,
        objective_nonzeros,
        _BYTE_ORDERS[arithmetic],
    )


def _counts(tokens: TextTokens, least: int, most: int) -> list[int]:
    """The first `most` of a line. Those that an older writer leaves out are 0."""
    tokens.start()
    counts: list[int] = []
    while len(counts) < least or tokens.has_more_on_the_line:
        counts.append(tokens.below(2**31, "The count"))
    return (counts + [0] * most)[:most]


def _check_size(tokens: TextTokens, count: int) -> None:
    if count > limits.MAX_NL_ITEMS:
        raise tokens.error(
            f"It has {count:,} variables and constraints, and the limit is {limits.MAX_NL_ITEMS:,}. Split the model.",
            SizeLimitError,
        )


def _integers(tokens: TextTokens, variables: int, nonlinear: list[int], discrete: list[int]) -> list[range]:
    """The variables stand in four groups, each with its integers last.

    The first is nonlinear in both constraints and objectives, the next only in constraints, the third only in
    objectives, and the last is linear.
    """
    in_constraints, in_objectives, in_both = nonlinear
    linear_binaries, linear_integers, *nonlinear_integers = discrete
    ends = [in_both, in_constraints, max(in_constraints, in_objectives), variables]
    counts = [*nonlinear_integers, linear_binaries + linear_integers]
    if any(count > end - start for count, start, end in zip(counts, [0, *ends], ends)):
        raise tokens.damaged("The counts of the nonlinear and the integer variables contradict each other")
    return [range(end - count, end) for count, end in zip(counts, ends)]
