"""Cloning a model, however deeply its expressions are nested."""

from __future__ import annotations

import sys
import threading
from collections.abc import ValuesView
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr import LinearExpression
from pyomo.gdp import Disjunct
from pyomo.mpec import Complementarity

from .read.inventory import expressions_of
from .read.nodes import is_expression

_FRAMES_PER_LEVEL = 12
_BYTES_PER_FRAME = 1024
_SHALLOW = (int, float, LinearExpression)  # below the last are only coefficients and variables


def clone(model: Any, memo: dict[Any, Any] | None = None) -> Any:
    """Pyomo's clone recurses, and when it runs out of stack it retries at every level, without end."""
    frames, limit = _FRAMES_PER_LEVEL * _depth(model), sys.getrecursionlimit()
    if frames < limit // 2:
        return model.clone(memo)
    size = threading.stack_size(2**24 + frames * _BYTES_PER_FRAME // 2**20 * 2**20)
    try:
        sys.setrecursionlimit(limit + frames)
        with ThreadPoolExecutor(1) as roomy:
            return roomy.submit(model.clone, memo).result()
    finally:
        threading.stack_size(size)
        sys.setrecursionlimit(limit)


def _depth(model: Any) -> int:
    holders = model.component_data_objects(
        (pyo.Constraint, pyo.LogicalConstraint, pyo.Objective, pyo.Expression, Complementarity),
        descend_into=(pyo.Block, Disjunct),
    )
    level, depth = [root for item in holders for root in expressions_of(item)], 0
    while level := [node for node in level if type(node) not in _SHALLOW and is_expression(node)]:
        level, depth = list({id(child): child for node in level for child in node.args}.values()), depth + 1
    return depth


def translated(options: dict[str, Any], memo: dict[Any, Any]) -> dict[str, Any]:
    """The options with each component replaced by its clone. `memo` is that of the cloning."""

    def image(item: Any) -> Any:
        if hasattr(item, "ctype"):
            return memo.get(id(item), item)
        if isinstance(item, pyo.ComponentMap):
            return pyo.ComponentMap((image(key), value) for key, value in item.items())
        if isinstance(item, dict):
            return {image(key): value for key, value in item.items()}
        if isinstance(item, (list, tuple, set, ComponentSet, ValuesView)):
            return [image(part) for part in item]
        return item

    return {key: image(value) for key, value in options.items()}
