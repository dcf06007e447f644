"""Cloning a model, however deeply its expressions are nested."""

from __future__ import annotations

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct

_FRAMES_PER_LEVEL = 12
_BYTES_PER_FRAME = 1024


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
        (pyo.Constraint, pyo.Objective, pyo.Expression), descend_into=(pyo.Block, Disjunct)
    )
    level, depth = [item.expr for item in holders], 0
    while level := [node for node in level if getattr(node, "is_expression_type", bool)()]:
        level, depth = list({id(child): child for node in level for child in node.args}.values()), depth + 1
    return depth
