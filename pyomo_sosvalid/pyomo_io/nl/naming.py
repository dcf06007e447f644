"""The names of an .nl file's variables and rows, and Pyomo components that have those names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from ...core import limits
from ...core.files import decoded, read_bytes
from ...errors import InputError

# A name such as `plant[2].flow[a,'b c']` has a part for each block, and a last one for the component.
_ENTRY = re.compile(r"""'[^']*'|"[^"]*"|[^,'"\[\]]+""")
_PART = re.compile(rf"([^\W\d]\w*)(?:\[((?:{_ENTRY.pattern})(?:,(?:{_ENTRY.pattern}))*)\])?")
_WHOLE_NUMBER = re.compile(r"-?\d{1,18}")
_NUMBER = re.compile(r"-?\d+(\.\d*)?(e[-+]?\d+)?")
_LONGEST_PARSED = 500  # characters; a longer name is taken as one word

Part = tuple[str, Any]  # a component's name, and its index or None


def names_in(path: Path, comments: Sequence[str]) -> list[str] | None:
    """Those of a .col or .row file. Without one, the comments beside the items are their names, if each has one."""
    if not path.exists():
        return list(comments) if all(comments) else None
    names = [line.strip() for line in decoded(read_bytes(path, limits.MAX_NL_BYTES)).split("\n") if line.strip()]
    if len(names) < len(comments):
        raise InputError(
            f"'{path}' has {len(names):,} names, and its .nl file needs {len(comments):,}. "
            "Write the two together, or remove this one."
        )
    return names[: len(comments)]  # AMPL lists the defined variables after the others


def parts_of(name: str) -> list[Part]:
    """A name of any other form is one part."""
    parts = list(_PART.finditer(name)) if len(name) <= _LONGEST_PARSED else []
    if not parts or ".".join(part[0] for part in parts) != name:
        return [(name, None)]
    return [(part[1], None if part[2] is None else _index(part[2])) for part in parts]


def _index(text: str) -> Any:
    entries = tuple(map(_entry, _ENTRY.findall(text)))
    return entries[0] if len(entries) == 1 else entries


def _entry(text: str) -> Any:
    if text[0] in "'\"":
        return text[1:-1]
    if _WHOLE_NUMBER.fullmatch(text):
        return int(text)
    return float(text) if _NUMBER.fullmatch(text) else text


class Components:
    """Adds members to a model by their names. One that is taken, as `name` is by Pyomo, gets `_2`, `_3` and so on."""

    def __init__(self, model: Any) -> None:
        self._model = model
        self._indexed: dict[tuple[int, str, Any], Any] = {}
        self._blocks: dict[tuple[int, Part], Any] = {}
        self._repeats = Counter[str]()

    def add(self, kind: Any, parts: Sequence[Part], content: Any = None) -> Any:
        """A new member of a component of this kind. The content is its expression, if it has one."""
        block = self._model
        for part in parts[:-1]:
            if (key := (id(block), part)) not in self._blocks:
                self._blocks[key] = self._member(block, pyo.Block, part, None)
            block = self._blocks[key]
        return self._member(block, kind, parts[-1], content)

    def _member(self, block: Any, kind: Any, part: Part, content: Any) -> Any:
        name, index = part
        if index is None:
            component = self.declare(name, kind(), block)
        else:
            component = self._indexed.get(key := (id(block), name, kind))
            if component is None or index in component.index_set():
                component = self._indexed[key] = self.declare(name, kind(pyo.Set(dimen=None)), block)
            component.index_set().add(index)
        if content is not None:
            component[index] = content
        return component[index]

    def declare(self, name: str, component: Any, block: Any = None) -> Any:
        block, unused = self._model if block is None else block, name
        while hasattr(block, unused) or unused in block._Block_reserved_words:
            self._repeats[name] += 1
            unused = f"{name}_{self._repeats[name] + 1}"
        block.add_component(unused, component)
        return component
