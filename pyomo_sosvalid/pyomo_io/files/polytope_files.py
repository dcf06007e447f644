"""A polytope as plain data, and its file: one JSON object, as docs/outer-approximation.md specifies it."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...checker import json_format
from ...checker.proof import Proof
from ...checker.records import typed
from ...checker.refusal import BadFile
from ...core import limits
from ...core.files import replacing
from ...errors import InputError

FORMAT, VERSION = "pyomo-sosvalid polytope", 1
_STATUSES = ("converged", "time_limit", "max_cuts", "solver_failed")


class Polytope(NamedTuple):
    """Its names, and those of its proof, count from the block that it was made for."""

    names: list[str]
    A: np.ndarray
    b: np.ndarray
    degree: int
    status: str
    distance: float
    hull_distance: float
    vertices: np.ndarray | None
    window: np.ndarray | None
    inner_points: np.ndarray
    radius: float | None
    proof: Proof | None


def dumps(polytope: Polytope) -> bytes:
    def plain(value: Any) -> Any:
        if isinstance(value, Proof):
            return json_format.document_of(value)
        if isinstance(value, np.ndarray):
            return value.tolist()
        return None if isinstance(value, float) and value == math.inf else value

    document = {"format": FORMAT, "version": VERSION} | {key: plain(value) for key, value in polytope._asdict().items()}
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def save(polytope: Polytope, path: Path) -> None:
    content = dumps(polytope)
    _check_size(len(content), path)
    with replacing(path) as draft:
        draft.write_bytes(content)


def load(path: Path) -> Polytope:
    try:
        _check_size(path.stat().st_size, path)
        return loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read '{path}': {error.strerror}. Check the path.") from None
    except BadFile as reason:
        raise InputError(f"'{path}' {reason}") from None


def _check_size(size: int, path: Path) -> None:
    if size > limits.MAX_POLYTOPE_BYTES:
        raise InputError(
            f"'{path}' takes {size:,} bytes, past the limit of {limits.MAX_POLYTOPE_BYTES:,}. Use a lower max_cuts."
        )


def loads(content: bytes) -> Polytope:
    """Raises `BadFile`."""
    try:
        document = json.loads(content)
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise BadFile(f"is not a {FORMAT}. Pass a file that OuterApproximation.save wrote.")
        if (version := typed(document["version"], int)) != VERSION:
            raise BadFile(f"has format version {version}, which this release cannot read. Upgrade pyomo-sosvalid.")
        return _polytope(document)
    except (LookupError, TypeError, ValueError, RecursionError, OverflowError) as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else error
        raise BadFile(f"is damaged or is not JSON ({detail}). Save the polytope again.") from None


def _polytope(document: dict[str, Any]) -> Polytope:
    names = [typed(name, str) for name in typed(document["names"], list)]
    if not 0 < len(set(names)) == len(names) <= limits.MAX_STORED_VARIABLES:
        raise ValueError(f"it needs from 1 to {limits.MAX_STORED_VARIABLES:,} different names")
    if document["status"] not in _STATUSES:
        raise ValueError("its status is unknown")

    def matrix(key: str, width: int) -> np.ndarray:
        rows = [list(map(_number, typed(row, list))) for row in typed(document[key], list)]
        if any(len(row) != width for row in rows):
            raise ValueError(f"a row of '{key}' has not {width} numbers")
        return np.array(rows).reshape(-1, width)

    def size(key: str) -> float:
        """It is infinite if there is none."""
        if document[key] is not None and _number(document[key]) < 0:
            raise ValueError(f"'{key}' is negative")
        return math.inf if document[key] is None else _number(document[key])

    polytope = Polytope(
        names=names,
        A=matrix("A", len(names)),
        b=np.array(list(map(_number, typed(document["b"], list)))),
        degree=typed(document["degree"], int),
        status=document["status"],
        distance=size("distance"),
        hull_distance=size("hull_distance"),
        vertices=None if document["vertices"] is None else matrix("vertices", len(names)),
        window=None if document["window"] is None else matrix("window", 2),
        inner_points=matrix("inner_points", len(names)),
        radius=None if document["radius"] is None else size("radius"),
        proof=None if document["proof"] is None else json_format.proof_of(document["proof"]),
    )
    rows = len(polytope.b) if polytope.proof is None else len(polytope.proof.claims.rows)
    if not len(polytope.A) == len(polytope.b) == rows or (
        polytope.window is not None and len(polytope.window) != len(names)
    ):
        raise ValueError("its parts differ in length")
    return polytope


def _number(item: Any) -> float:
    if type(item) not in (int, float) or not math.isfinite(item):
        raise ValueError(f"{str(item)[:40]!r} is not a finite number")
    return float(item)
