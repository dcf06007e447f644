"""A polytope around a feasible set, as a user sees it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .boundary.provenance import Provenance, remember
from .boundary.writer import Writer, attach, new_block
from .errors import InputError
from .geometry import drawing
from .geometry.gauges import named_gauge
from .geometry.sandwich import Approximation
from .proof.certificate import Certificate
from .proof.record import Claims
from .report import Report

if TYPE_CHECKING:
    from .feasible_set import FeasibleSet


class OuterApproximation:
    """The polyhedron `A @ x <= b`, with `x` in the order of `variables`. It holds the set's projection.

    `distance` bounds its Euclidean Hausdorff distance to the relaxation at `degree`. If no bound was found
    in some direction, `window` is a box, and `distance` and `vertices` describe the part inside that box.
    `vertices` is None above six variables.
    """

    def __init__(self, region: FeasibleSet, numbers: list[int], degree: int, found: Approximation) -> None:
        self._set, self._numbers, self._supports = region, numbers, found.supports
        self.variables = [region._reading.components[v] for v in numbers]
        self.inequalities = [region._inequality(item, None) for item in found.supports]
        self.A = np.array([[item.normal[v] for v in numbers] for item in found.supports]).reshape(-1, len(numbers))
        self.b = np.array([item.rhs for item in found.supports])
        self.degree, self.distance, self.vertices, self.window = degree, found.distance, found.vertices, found.window

    def __repr__(self) -> str:
        within = " within its window" * (self.window is not None)
        return f"<OuterApproximation: {len(self.b)} inequalities, distance {self.distance:.3g}{within}>"

    def add_to(self, model: Any) -> Any:
        """Add the inequalities as a block to the model that the set was read from, and return the block."""
        region = self._set
        if model is not region.model:
            raise InputError(
                f"This polytope is for '{region.model.name}'. Pass that model, or use each inequality's expr."
            )
        facts = tuple(item.fact for item in self._supports if item.fact is not None)
        if len(facts) < len(self._supports):
            raise InputError("Only proven rows are added to a model. Leave prove=True.")
        block, ledger = new_block(), region._region.ledger
        writer = Writer(block, ledger.variables, region._reading.components)
        for i, fact in enumerate(facts):
            writer.add_row(i, ledger.floats(fact), False)
        report = Report("outer approximation", region._reading.used, region._reading.skipped, {"support": len(facts)})
        report.nonzeros = int(np.count_nonzero(self.A))
        certificate = Certificate(ledger, Claims(facts, fixed_are_constants=region._fixed_are_constants))
        remember(block, Provenance(certificate, report, radius=region._reading.problem.radius))
        attach(model, block)
        return block

    def plot(self, ax: Any = None, *, point: Any = None, cuts: Any = ()) -> Any:
        """Draw the polytope in 2D or 3D and return the matplotlib axes.

        For a set in these two variables alone, the set is drawn too. `point` and further `cuts` go on top.
        """
        if self.vertices is None and len(self._numbers) in (2, 3):
            raise InputError("No point of the set was found, so there is nothing to draw. Try a higher degree.")
        ax = drawing.axes_for([var.name for var in self.variables], ax)
        assert self.vertices is not None
        marks = [] if point is None else [self._set._vector(point, self._numbers, "point")]
        view = drawing.frame_around(ax, np.vstack([self.vertices, *marks]), 0.12 * (self.window is None))
        normals, sides = self.A, self.b
        if self.window is not None:
            normals = np.vstack([normals, named_gauge("l1", len(view))])
            sides = np.concatenate([sides, self.window[:, 1], -self.window[:, 0]])
        drawing.draw_polytope(ax, self.vertices, normals, sides)
        for mark in marks:
            drawing.draw_point(ax, mark)
        if len(self._numbers) == 2:
            if self._set._constrained <= set(self._numbers):
                drawing.draw_set(ax, self._set._reading.problem, self._numbers, view)
            drawing.draw_cuts(ax, self.A, self.b, False)
            cuts = [cuts] if hasattr(cuts, "rhs") else list(cuts)
            extra = [
                self._set._vector(cut.coefficients, self._numbers, "cut", absent=0.0, others=False) for cut in cuts
            ]
            drawing.draw_cuts(ax, np.array(extra), np.array([cut.rhs for cut in cuts]), True)
            ax.legend(loc="best", framealpha=0.95)
        return ax
