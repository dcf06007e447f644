"""One expression of an .nl file: from its prefix order to a checked list in postfix order, and from that to Pyomo."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...core import limits
from ...errors import SizeLimitError
from .operators import MINUS, NEGATION, NUMBER, OPERATORS, PIECEWISE, PLUS, SUM, TRUTH, UNSUPPORTED, Truth
from .tokens import Tokens


@dataclass(slots=True)
class Operation:
    """It takes the last `count` values."""

    code: int
    count: int


class Postfix(NamedTuple):
    """A `float` is a constant, an `int` a variable's index, and a `bool` a constant condition."""

    items: list[float | int | bool | Operation]
    depth: int


class _Operands(NamedTuple):
    """Those that are still to be read. If they are terms of a sum, a sum among them joins it."""

    kind: str
    depth: int
    left: int = 1
    of_sum: Operation | None = None


class ExpressionReader:
    """With a stack of its own, so that depth cannot overflow Python's. `defined` has the defined variables so far."""

    def __init__(self, tokens: Tokens, variables: int, defined: Mapping[int, Any]) -> None:
        self._tokens, self._variables, self._defined = tokens, variables, defined

    def read(self, kind: str) -> Postfix:
        tokens, deepest = self._tokens, 0
        items: list[float | int | bool | Operation] = []
        pending: list[_Operands | Operation] = [_Operands(kind, 1)]
        while pending:
            wanted = pending.pop()
            if isinstance(wanted, Operation):
                items.append(wanted)
                continue
            if wanted.left > 1:
                pending.append(wanted._replace(left=wanted.left - 1))
            letter, depth = tokens.letter(), wanted.depth
            if letter == "o":
                pending += reversed(self._operation(wanted, items))
            elif letter == "v":
                self._check_kind(NUMBER, wanted)
                items.append(index := self.variable())
                tokens.end()
                depth += self.depth_of(index)
            else:
                value = self._constant(letter)
                items.append(bool(value) if wanted.kind == TRUTH else value)
            deepest = max(deepest, depth)
            self.check_depth(depth)
        return Postfix(items, deepest)

    def variable(self) -> int:
        index = self._tokens.integer()
        if not 0 <= index < self._variables and index not in self._defined:
            raise self._tokens.damaged(f"Variable {index} has not been defined")
        return index

    def depth_of(self, index: int) -> int:
        return self._defined[index].depth if index in self._defined else 0

    def check_depth(self, depth: int) -> None:
        if depth > limits.MAX_NL_DEPTH:
            raise self._tokens.error(
                f"An expression is nested more than {limits.MAX_NL_DEPTH:,} deep. Give a part of it a variable.",
                SizeLimitError,
            )

    def _check_kind(self, kind: str, wanted: _Operands) -> None:
        if kind != wanted.kind:
            raise self._tokens.damaged(f"This is {kind}, where {wanted.kind} should stand")

    def _constant(self, letter: str) -> float:
        tokens = self._tokens
        if letter in ("f", "h"):
            raise tokens.error("Imported functions and strings are not supported. Write the model without them.")
        if letter not in ("n", "s", "l"):
            raise tokens.damaged(f"No expression starts with {letter!r}")
        value = tokens.finite() if letter == "n" else float(tokens.integer(is_short=letter == "s"))
        tokens.end()
        return value

    def _operation(self, wanted: _Operands, items: list[Any]) -> list[_Operands | Operation]:
        """What follows an operator, in order."""
        tokens, depth = self._tokens, wanted.depth + 1
        code = tokens.integer()
        tokens.end()
        if code in (PLUS, MINUS, SUM):
            self._check_kind(NUMBER, wanted)
            return self._sum(code, wanted)
        if code not in OPERATORS:
            name = f"'{UNSUPPORTED[code]}' (o{code})" if code in UNSUPPORTED else f"o{code}"
            raise tokens.error(f"The operator {name} is not supported. Write the model without it.")
        result, operands, _ = OPERATORS[code]
        self._check_kind(result, wanted)
        if code == PIECEWISE:
            items += (table := self._slopes_and_breakpoints())
            return [_Operands(NUMBER, depth), Operation(code, len(table) + 1)]
        if isinstance(operands, str):
            count = self._count()
            return [_Operands(operands, depth, count), Operation(code, count)]
        return [*(_Operands(kind, depth) for kind in operands), Operation(code, len(operands))]

    def _sum(self, code: int, wanted: _Operands) -> list[_Operands | Operation]:
        """Some writers nest a long sum term by term. Read as one, it is not deep."""
        count = self._count() if code == SUM else 2
        if wanted.of_sum is None:
            whole, depth = Operation(SUM, count), wanted.depth + 1
        else:
            whole, depth = wanted.of_sum, wanted.depth
            whole.count += count - 1
        following: list[_Operands | Operation] = [_Operands(NUMBER, depth, count, whole)]
        if code == MINUS:
            following = [_Operands(NUMBER, depth, 1, whole), _Operands(NUMBER, depth + 1), Operation(NEGATION, 1)]
        return [*following, whole] if wanted.of_sum is None else following

    def _count(self) -> int:
        self._tokens.start()
        if (count := self._tokens.integer()) < 1:
            raise self._tokens.damaged("An operator has no operands")
        self._tokens.end()
        return count

    def _slopes_and_breakpoints(self) -> list[float]:
        table = [self._constant(self._tokens.letter()) for _ in range(2 * self._count() - 1)]
        if table[1::2] != sorted(table[1::2]):
            raise self._tokens.damaged("The breakpoints of a piecewise-linear term do not rise")
        return table


def built(postfix: Postfix, variables: Mapping[int, Any]) -> Any:
    """A Pyomo expression, a float, or a `Truth`."""
    stack: list[Any] = []
    for item in postfix.items:
        if isinstance(item, Operation):
            stack[-item.count :] = [OPERATORS[item.code].build(*stack[-item.count :])]
        elif isinstance(item, bool):
            stack.append(Truth.constant(item))
        else:
            stack.append(item if isinstance(item, float) else variables[item])
    return stack[0]
