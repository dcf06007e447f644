"""Points, normals and lists of variables as users give them, in the numbers of a reading."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ...errors import InputError
from .. import options as opts


class Coordinates:
    """`order` is that of a plain list of numbers. `symbols` maps SymPy symbols, which may serve as keys too."""

    def __init__(self, components: Mapping[int, Any], first: Iterable[Any]) -> None:
        self.components = components
        self._numbers = {id(var): v for v, var in components.items()}
        self.order = list(dict.fromkeys([*(self._numbers[id(var)] for var in first), *components]))
        self.symbols: dict[Any, Any] = {}

    def number(self, key: Any, what: str) -> int:
        var = self.symbols.get(key, key) if getattr(key, "is_Symbol", False) else key
        if id(var) not in self._numbers:
            raise InputError(
                f"The {what} names '{key}', which is not a single free variable of this set. Use the model's own."
            )
        return self._numbers[id(var)]

    def keys(self, given: Any, what: str) -> list[int]:
        """The variables that a point or a normal speaks of."""
        return [self.number(key, what) for key in given] if isinstance(given, Mapping) else self.order

    def listed(self, given: Any) -> list[int]:
        """Single and indexed variables, in order."""
        flat = [var for entry in opts.listed(given) for var in (entry.values() if _is_indexed(entry) else [entry])]
        return [self.number(var, "list of variables") for var in flat]

    def vector(self, given: Any, numbers: list[int], what: str, is_sparse: bool = False) -> np.ndarray:
        """A mapping from variables, or a sequence in their order, as an array.

        A point may have more variables than `numbers`, but none less. A sparse vector may have less, but none more.
        """
        if isinstance(given, Mapping):
            entries = {self.number(key, what): value for key, value in given.items()}
        elif isinstance(given, (list, tuple, np.ndarray)) and len(given) == len(numbers):
            entries = dict(zip(numbers, given))
        else:
            raise InputError(f"The {what} must be a ComponentMap from variables to numbers, or {len(numbers)} numbers.")
        wanted = dict.fromkeys(numbers, 0.0 if is_sparse else None)
        for v, value in (wanted | entries).items():
            name = self.components[v].name
            if not opts.is_finite(value):
                found = "no value" if value is None else repr(value)
                raise InputError(f"The {what} has {found} for '{name}'. Give a finite number.")
            if value and is_sparse and v not in wanted:
                raise InputError(f"The {what} involves '{name}', which is not among the variables here. Leave it out.")
        return np.array([entries.get(v, 0.0) for v in numbers], dtype=float)

    def component_map(self, entries: Mapping[int, float]) -> Any:
        return pyo.ComponentMap((self.components[v], value + 0.0) for v, value in entries.items())


def _is_indexed(item: Any) -> bool:
    return hasattr(item, "is_indexed") and item.is_indexed()
