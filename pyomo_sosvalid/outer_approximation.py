"""A polytope around a feasible set, as a user sees it."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from .core.budget import Limits, Log
from .core.outcome import Outcome
from .core.runtime import running
from .core.text import html_page
from .errors import InputError
from .geometry import drawing
from .geometry.gauges import named_gauge
from .geometry.inner_hull import fill
from .geometry.inner_points import InnerPoints, local_solver_for
from .geometry.outer_polytope import Approximation
from .geometry.polytopes import distance_to_hull, error_of
from .inequality import Inequality
from .pyomo_io.read.coordinates import Coordinates
from .pyomo_io.read.reader import Reading
from .pyomo_io.write.provenance import provenance_of
from .pyomo_io.write.writer import attach, build_block
from .report import report_of


class OuterApproximation:
    """The polyhedron `A @ x <= b`, with `x` in the order of `variables`. It holds the set's projection.

    `status` is "converged" if it met its tolerance, and else "time_limit", "max_cuts" or "solver_failed".
    No point of it is further than `distance` from the relaxation at `degree`. If no bound was found
    in some direction, `window` is a box, and `distance` and `vertices` describe the part inside that box.
    `vertices` is None above six variables. `inequalities` has each row as an `Inequality`.
    `FeasibleSet.outer_approximation` makes one.
    """

    def __init__(
        self,
        model: Any,
        reading: Reading,
        coordinates: Coordinates,
        numbers: list[int],
        found: Approximation,
        inequalities: list[Inequality],
        outcome: Outcome | None,
        limits: Limits,
        points: InnerPoints | None = None,
    ) -> None:
        self._model, self._reading, self._coordinates = model, reading, coordinates
        self._numbers = numbers
        self._outcome, self._found, self._limits = outcome, found, limits
        self._known_points = points
        self.variables = [reading.components[v] for v in numbers]
        self.inequalities = inequalities
        self.A = np.array([[item.normal[v] for v in numbers] for item in found.supports]).reshape(-1, len(numbers))
        self.b = np.array([item.rhs for item in found.supports])
        self.degree, self.status = found.degree, found.status
        self.distance, self.vertices, self.window = found.distance, found.vertices, found.window

    @cached_property
    def _points(self) -> InnerPoints:
        if self._known_points is not None:
            return self._known_points
        with running("inner points", self._limits) as budget:
            points = InnerPoints(local_solver_for(self._reading.problem, budget), self._numbers)
            fill(points, self._found, budget.by_the_clock())
        return points

    @property
    def inner_points(self) -> np.ndarray:
        """Projections of feasible points, one in each row. The set's hull lies between theirs and the polyhedron.

        Each is checked in floats to 1e-6. Without `hull_tolerance`, a local solver seeks them on first use.
        """
        return self._points.array if self._reading.problem.is_whole else np.zeros((0, len(self._numbers)))

    @cached_property
    def hull_distance(self) -> float:
        """An upper bound on the Hausdorff distance to the convex hull of the set's projection itself."""
        if not self._reading.problem.is_whole:
            return math.inf
        if self._known_points is not None:
            return self.distance
        if self.vertices is None or not len(self.inner_points):
            return math.inf
        distance = max(distance_to_hull(vertex, self.inner_points) for vertex in self.vertices)
        return distance + self._points.doubt + error_of(self.vertices, are_merged=True)

    def __repr__(self) -> str:
        within = "" if self.window is None else " within its window"
        ending = "" if self.status == "converged" else f", {self.status}"
        return f"<OuterApproximation: {len(self.b)} inequalities, distance {self.distance:.3g}{within}{ending}>"

    def _repr_html_(self) -> str:
        names = [var.name for var in self.variables]
        facts = [("variables", ", ".join(names)), ("inequalities", str(len(self.b))), ("degree", str(self.degree))]
        facts.append(("distance", f"{self.distance:.3g}" + ("" if self.window is None else " within its window")))
        facts.append(("status", self.status))
        rows = [[f"{number:.6g}" for number in (*normal, side)] for normal, side in zip(self.A, self.b)]
        return html_page("outer approximation", facts, details=[[*names, "at most"], *rows])

    def add_to(self, model: Any) -> Any:
        """Add the inequalities as a block to the model that the set was read from, and return the block."""
        if model is not self._model:
            raise InputError(
                f"This polytope is for '{self._model.name}'. Pass that model, or use each inequality's expr."
            )
        if self._outcome is None:
            raise InputError("Only proven rows are added to a model. Leave prove=True.")
        block = build_block(self._reading, self._outcome)
        provenance_of(block).report = report_of("outer approximation", self._reading, self._outcome, Log())
        attach(model, block)
        return block

    def plot(self, ax: Any = None, *, point: Any = None, cuts: Any = ()) -> Any:
        """Draw the polytope in 2D or 3D and return the matplotlib axes.

        The hull of `inner_points` goes inside it. For a set in these two variables alone, the set is drawn too.
        `point` and further `cuts` go on top.
        """
        if self.vertices is None and len(self._numbers) in (2, 3):
            raise InputError("No point of the set was found, so there is nothing to draw. Try a higher degree.")
        ax = drawing.axes_for([var.name for var in self.variables], ax)
        assert self.vertices is not None
        marks = [] if point is None else [self._coordinates.vector(point, self._numbers, "point")]
        view = drawing.frame_around(ax, np.vstack([self.vertices, *marks]), with_margin=self.window is None)
        normals, sides = self.A, self.b
        if self.window is not None:
            normals = np.vstack([normals, named_gauge("l1", len(view))])
            sides = np.concatenate([sides, self.window[:, 1], -self.window[:, 0]])
        drawing.draw_polytope(ax, self.vertices, normals, sides)
        drawing.draw_inner(ax, self.inner_points)
        for mark in marks:
            drawing.draw_point(ax, mark)
        if len(self._numbers) == 2:
            self._draw_plane(ax, view, [cuts] if hasattr(cuts, "rhs") else list(cuts))
        return ax

    def _draw_plane(self, ax: Any, view: np.ndarray, cuts: list[Inequality]) -> None:
        problem = self._reading.problem
        if problem.is_whole and problem.constrained_variables() <= set(self._numbers):
            drawing.draw_set(ax, problem, self._numbers, view)
        drawing.draw_cuts(ax, self.A, self.b, strong=False)
        normals = [self._coordinates.vector(cut.coefficients, self._numbers, "cut", is_sparse=True) for cut in cuts]
        drawing.draw_cuts(ax, np.array(normals), np.array([cut.rhs for cut in cuts]), strong=True)
        drawing.draw_legend(ax)
