"""In the lines of format 4, each id is its difference from the last one of its kind, and each name from the last name.

The steps for equal parts of a model then have nearly equal text, and compress to a few bytes.
"""

from __future__ import annotations

from collections.abc import Iterable
from os.path import commonprefix
from typing import Any

from .records import typed

Record = dict[str, Any]
_LONGEST_SHARED = 200  # characters of a name, so that a short line cannot stand for a long one


class _Running:
    def __init__(self, are_written: bool) -> None:
        self._are_written, self._last = are_written, 0

    def __call__(self, numbers: Iterable[int]) -> list[int]:
        found = []
        for number in numbers:
            found.append(number - self._last if self._are_written else self._last + typed(number, int))
            self._last = number if self._are_written else found[-1]
        return found


class Differences:
    """From records with ids to records with differences if they `are_written`, and else back."""

    def __init__(self, are_written: bool) -> None:
        self._steps, self._variables = _Running(are_written), _Running(are_written)
        self._are_written, self._last_name = are_written, ""

    def _name(self, name: Any) -> Any:
        """It is written as the length of the start that it shares with the last, and the rest."""
        if self._are_written:
            shared, self._last_name = len(commonprefix([self._last_name, name[:_LONGEST_SHARED]])), name
            return [shared, name[shared:]]
        shared, rest = name
        if not 0 <= typed(shared, int) <= min(len(self._last_name), _LONGEST_SHARED):
            raise ValueError("a name does not start like the one before it")
        self._last_name = self._last_name[:shared] + rest
        return self._last_name

    def _poly(self, poly: Any) -> list[Any]:
        return [[self._variables(monomial), coefficient] for monomial, coefficient in poly]

    def of_head(self, head: Record) -> Record:
        variables = list(map(dict, head["variables"]))
        for item in variables:
            (item["id"],) = self._variables([item["id"]])
            if "name" in item:
                item["name"] = self._name(item["name"])
            if "arguments" in item:
                item["arguments"] = list(map(self._poly, item["arguments"]))
        columns = list(map(self._variables, head["columns"]))
        return (
            head
            | {"variables": variables, "columns": columns}
            | {key: self._steps(head[key]) for key in ("rows", "box")}
        )

    def of_step(self, step: Record) -> Record:
        step = step | {"claim": self._poly(step["claim"])}
        if step["rule"] == "instance":
            *images, lemma = step["data"]
            step["data"] = [*self._variables(images), lemma]
        if step["rule"] == "given":
            source, name, side = step["data"]
            step["data"] = [source, self._name(name), side]
        if "terms" in step:
            step["terms"] = [[weight, self._steps(facts), *multiplier] for weight, facts, *multiplier in step["terms"]]
        return step | {key: self._steps(step[key]) for key in ("premises", "box", "forget") if key in step}
