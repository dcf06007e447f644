"""Pictures of polytopes, sets and cuts, with matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ..algebra import polynomial as P
from ..algebra.variables import MODEL_KINDS
from ..core.problem import Problem
from ..errors import InputError

_SET, _POLYTOPE, _INNER, _CUT = "#4477aa", "#ee7733", "#228833", "#cc3311"
_GRID = 400  # points along each axis at which the set is sampled
_MARGIN = 0.12  # of the view, on each side
_THINNEST_VIEW = 0.2  # of the longest side


def axes_for(names: Sequence[str], axes: Any) -> Any:
    if len(names) not in (2, 3):
        raise InputError(f"A picture takes 2 or 3 variables, and there are {len(names)}. Project onto fewer.")
    if axes is None:
        try:
            import matplotlib.pyplot as plt
        except ImportError:
            raise InputError("Plots need matplotlib. Install the extra: pip install 'pyomo-sosvalid[plot]'.") from None
        axes = plt.figure(layout="constrained").add_subplot(projection="3d" if len(names) == 3 else None)
    axes.set(**{f"{letter}label": name for letter, name in zip("xyz", names)})
    return axes


def frame_around(axes: Any, points: np.ndarray, with_margin: bool) -> np.ndarray:
    """Set the view to hold the points, and return it as a row for each variable."""
    extents = np.maximum(np.ptp(points, axis=0), _THINNEST_VIEW * np.ptp(points) or 1.0)
    pad = _MARGIN * extents if with_margin else 0.0
    view = np.column_stack([points.min(axis=0) - pad, points.max(axis=0) + pad])
    axes.set(**{f"{letter}lim": tuple(ends) for letter, ends in zip("xyz", view)})
    return view


def draw_polytope(axes: Any, corners: np.ndarray, normals: np.ndarray, sides: np.ndarray) -> None:
    if corners.shape[1] == 2:
        axes.fill(*corners.T, facecolor=_POLYTOPE + "30", edgecolor=_POLYTOPE, label="outer approximation", zorder=1)
        return
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    faces = []
    for normal, side in zip(normals, sides):
        face = corners[np.abs(corners @ normal - side) <= 1e-5 * np.linalg.norm(normal) * np.ptp(corners)]
        if len(face) > 2:
            flat = (face - face.mean(axis=0)) @ np.linalg.svd(normal[None])[2][1:].T
            faces.append(face[np.argsort(np.arctan2(*flat.T))])
    axes.add_collection3d(Poly3DCollection(faces, facecolor=_POLYTOPE, edgecolor="#663311", linewidth=0.4, alpha=0.7))


def draw_inner(axes: Any, points: np.ndarray) -> None:
    """Feasible points and, in the plane, the outline of their hull."""
    from scipy.spatial import ConvexHull, QhullError

    axes.plot(*points.T, ".", color=_INNER, markersize=3, zorder=3)
    if points.shape[1] == 2 and len(points) > 2:
        with suppress(QhullError):  # they lie on a line
            corners = points[ConvexHull(points).vertices]
            axes.fill(*corners.T, fill=False, edgecolor=_INNER, linestyle="--", label="inner approximation", zorder=3)


def draw_set(axes: Any, problem: Problem, variables: Sequence[int], view: np.ndarray) -> None:
    """Shade the set, sampled on a grid. An equality shows as a thin band."""
    grid = np.meshgrid(*(np.linspace(low, high, _GRID) for low, high in view))
    values: dict[int, Any] = dict(zip(variables, grid))
    with np.errstate(all="ignore"):
        for v in sorted(
            problem.variables.closure(v for relation in problem.relations for v in P.support(relation.poly))
        ):
            item = problem.variables[v]
            if item.kind not in MODEL_KINDS:
                first, *rest = (P.evaluate(P.floats(argument), values) for argument in item.arguments)
                if item.kind in ("polynomial", "quotient"):
                    values[v] = first / rest[0] if rest else first
                elif item.kind == "general_power":
                    values[v] = np.power(first, rest[0])
                else:
                    values[v] = np.vectorize(lambda x, function=item.function: function.at(x)[0])(first)
        slack = np.full(grid[0].shape, 1e30)
        for relation in problem.relations:
            value = P.evaluate(P.floats(relation.poly), values) + 0 * grid[0]
            slack = np.minimum(
                slack, 1.5 * np.hypot(*np.gradient(value)) - np.abs(value) if relation.is_equality else value
            )
        for v in variables:
            for end, sign in zip(problem.bounds[v], (1, -1)):
                slack = slack if end is None else np.minimum(slack, sign * (values[v] - float(end)))
    axes.contourf(*grid, np.nan_to_num(slack, nan=-1.0), levels=[0, np.inf], colors=[_SET], alpha=0.75, zorder=2)
    axes.fill([], [], color=_SET, alpha=0.75, label="feasible set")


def draw_cuts(axes: Any, normals: np.ndarray, sides: np.ndarray, strong: bool) -> None:
    style = (
        {"color": _CUT, "linewidth": 1.6, "zorder": 3}
        if strong
        else {"color": _POLYTOPE, "linewidth": 0.4, "alpha": 0.35}
    )
    for i, (normal, side) in enumerate(zip(normals, sides)):
        foot = normal * side / (normal @ normal)
        along = np.array([-normal[1], normal[0]]) * (1 + np.abs(foot).max())
        limits = axes.get_xlim(), axes.get_ylim()
        axes.axline(foot, foot + along, label="cut" if strong and not i else None, **style)
        axes.set(xlim=limits[0], ylim=limits[1])


def draw_legend(axes: Any) -> None:
    axes.legend(loc="best", framealpha=0.95)


def draw_point(axes: Any, point: np.ndarray) -> None:
    axes.plot(*point[:, None], "o", color="black", markeredgecolor="white", label="point", zorder=4)
