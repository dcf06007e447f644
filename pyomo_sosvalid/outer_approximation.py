"""A polytope around a feasible set, as a user sees it."""

from __future__ import annotations

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo

from .certificate import Certificate
from .core.budget import Log
from .core.limits import FEASIBILITY
from .core.text import html_page
from .errors import InputError
from .geometry import drawing
from .geometry.gauges import named_gauge
from .inequality import Inequality
from .pyomo_io.files import polytope_files
from .pyomo_io.files.polytope_files import Polytope
from .pyomo_io.read.coordinates import Coordinates
from .pyomo_io.write.polytope_block import PolytopeRows
from .pyomo_io.write.provenance import provenance_of
from .pyomo_io.write.writer import attach, build_block
from .report import report_of

if TYPE_CHECKING:
    from .polytope_source import PolytopeSource


class OuterApproximation:
    """The polyhedron `A @ x <= b`, with `x` in the order of `variables`. It holds the set's projection.

    `status` is "converged" if it met its tolerance, and else "time_limit", "max_cuts" or "solver_failed".
    No point of it is further than `distance` from the relaxation at `degree`. If no bound was found
    in some direction, `window` is a box, and `distance` and `vertices` describe the part inside that box.
    `vertices` is None above six variables. `inequalities` has each row as an `Inequality`.
    `FeasibleSet.outer_approximation` makes one. Once it is loaded or unpickled, its `variables` belong to no model.
    """

    def __init__(self, polytope: Polytope, source: PolytopeSource | None = None) -> None:
        self._polytope, self._source = polytope, source
        self.A, self.b, self.degree, self.status = polytope.A, polytope.b, polytope.degree, polytope.status
        self.distance, self.vertices, self.window = polytope.distance, polytope.vertices, polytope.window
        if source is None:
            self.variables = list(map(_free_variable, polytope.names))
            self.inequalities = [self._inequality(i) for i in range(len(self.b))]
            self._numbers = list(range(len(self.variables)))
            self._coordinates = Coordinates(dict(enumerate(self.variables)), self.variables)
        else:
            self.variables, self.inequalities = source.variables, source.inequalities
            self._numbers, self._coordinates = source.numbers, source.coordinates

    def _inequality(self, i: int) -> Inequality:
        proof, certificate = self._polytope.proof, None
        if proof is not None:
            certificate = Certificate(proof._replace(claims=proof.claims._replace(rows=proof.claims.rows[i : i + 1])))
        coefficients = pyo.ComponentMap(zip(self.variables, self.A[i].tolist()))
        return Inequality(coefficients, float(self.b[i]), None, self.degree, certificate)

    @property
    def inner_points(self) -> np.ndarray:
        """Projections of feasible points, one in each row. The set's hull lies between theirs and the polyhedron.

        Each is checked in floats to 1e-6. Without `hull_tolerance`, a local solver seeks them on first use.
        """
        return (self._source or self._polytope).inner_points

    @property
    def hull_distance(self) -> float:
        """An upper bound on the Hausdorff distance to the convex hull of the set's projection itself."""
        return (self._source or self._polytope).hull_distance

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

    def contains(self, point: Any) -> bool:
        """Whether a point meets every inequality, to a solver's tolerance of 1e-6.

        It is a list of numbers, or a mapping from the variables or their names.
        """
        if isinstance(point, dict):
            names = dict(zip(self._polytope.names, self.variables)) | {var.name: var for var in self.variables}
            point = pyo.ComponentMap(
                (names.get(key, key) if isinstance(key, str) else key, x) for key, x in point.items()
            )
        x = self._coordinates.vector(point, self._numbers, "point")
        return bool((self.A @ x <= self.b + FEASIBILITY * np.maximum(np.abs(self.b), 1.0)).all())

    @cached_property
    def _proven(self) -> Polytope:
        return self._polytope if self._source is None else self._polytope._replace(proof=self._source.relative_proof())

    def _complete(self) -> Polytope:
        return self._proven._replace(inner_points=self.inner_points, hull_distance=self.hull_distance)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON, with its proof. An existing file is replaced only once the new one is complete."""
        polytope_files.save(self._complete(), Path(path))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> OuterApproximation:
        """Read a saved polytope. Loading checks that the file is whole, and `add_to` checks its proof."""
        return cls(polytope_files.load(Path(path)))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (polytope_files.dumps(self._complete()),)

    def __deepcopy__(self, memo: dict[int, Any]) -> OuterApproximation:
        return self  # it never changes, so the clones of a model share it

    @cached_property
    def _rows(self) -> PolytopeRows:
        return PolytopeRows(self._proven)

    def add_to(self, model: Any) -> Any:
        """Add the inequalities as a block to a model or Block, and return the added block.

        It has to have the constraints and bounds that the set was read from, under the same names within it.
        """
        source = self._source
        if (self._polytope.proof if source is None else source.outcome) is None:
            raise InputError("Only proven rows are added to a model. Leave prove=True.")
        if source is not None and source.outcome is not None and model is source.model:
            reading, outcome = source.reading, source.outcome
        else:
            reading, outcome = self._rows.for_block(model)
        block = build_block(reading, outcome)
        provenance_of(block).report = report_of("outer approximation", reading, outcome, Log())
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
        problem = None if self._source is None else self._source.reading.problem
        if problem is not None and problem.is_whole and problem.constrained_variables() <= set(self._numbers):
            drawing.draw_set(ax, problem, self._numbers, view)
        drawing.draw_cuts(ax, self.A, self.b, strong=False)
        normals = [self._coordinates.vector(cut.coefficients, self._numbers, "cut", is_sparse=True) for cut in cuts]
        drawing.draw_cuts(ax, np.array(normals), np.array([cut.rhs for cut in cuts]), strong=True)
        drawing.draw_legend(ax)


def _free_variable(name: str) -> Any:
    var = pyo.Var(name=name)
    var.construct()
    return var


def _unpickled(content: bytes) -> OuterApproximation:
    return OuterApproximation(polytope_files.loads(content))
