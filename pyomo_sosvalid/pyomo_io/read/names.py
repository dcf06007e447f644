"""The names by which a proof refers to components. Unlike Pyomo's, they tell apart indices that print alike."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

_PRINTED_UNIQUELY = (int, str)  # Pyomo quotes a string that looks like another index


class Names:
    """Pyomo's names, counted from `root` as if that were the whole model. By default each model is its own root.

    Where members of a component print alike, the last keeps its name, and those before it get `#1`, `#2` and so on.
    """

    def __init__(self, root: Any = None) -> None:
        self._root = root
        self._prefixes: dict[int, tuple[Any, str]] = {}  # each with its block, whose `id` then stays in use
        self._suffixes: dict[int, tuple[Any, dict[int, str]]] = {}

    def of(self, item: Any) -> str:
        block = item.parent_block()
        if block is None:
            return item.name
        return self._prefix(block) + item.getname(True, relative_to=block) + self._suffix(item)

    def _prefix(self, block: Any) -> str:
        if id(block) not in self._prefixes:
            if block is self._root:
                prefix = ""
            elif block.parent_block() is not None:
                prefix = self.of(block) + "."
            else:
                is_above_the_root = self._root is not None and block is self._root.model()
                prefix = "../" if is_above_the_root else ""
            self._prefixes[id(block)] = block, prefix
        return self._prefixes[id(block)][1]

    def _suffix(self, item: Any) -> str:
        component = item.parent_component()
        if component is item:
            return ""
        if id(component) not in self._suffixes:
            self._suffixes[id(component)] = component, _suffixes_of_namesakes(component)
        return self._suffixes[id(component)][1].get(id(item), "")


def _suffixes_of_namesakes(component: Any) -> dict[int, str]:
    parts = (part for index in component.keys() for part in (index if type(index) is tuple else (index,)))  # noqa: SIM118
    if all(type(part) in _PRINTED_UNIQUELY for part in parts):
        return {}
    by_name = defaultdict(list)
    for item in component.values():
        by_name[item.local_name].append(item)
    return {id(item): f"#{k}" for items in by_name.values() for k, item in enumerate(items[:-1], 1)}
