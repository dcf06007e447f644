"""What a polytope knows for as long as it has its model."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .checker.proof import Proof
from .core.budget import Limits
from .core.outcome import Outcome
from .core.runtime import running
from .geometry.inner_hull import fill
from .geometry.inner_points import InnerPoints, local_solver_for
from .geometry.outer_polytope import Approximation
from .geometry.polytopes import distance_to_hull, error_of
from .inequality import Inequality
from .proof.extraction import LedgerProof
from .proof.ledger import Ledger
from .pyomo_io.files.polytope_files import Polytope
from .pyomo_io.read.coordinates import Coordinates
from .pyomo_io.read.reader import Reading
from .pyomo_io.write.polytope_block import relative_name, with_relative_names


@dataclass
class PolytopeSource:
    """`numbers` are those of its variables. `outcome` is None if it has no proof."""

    model: Any
    reading: Reading
    coordinates: Coordinates
    numbers: list[int]
    found: Approximation
    inequalities: list[Inequality]
    outcome: Outcome | None
    ledger: Ledger
    limits: Limits
    known_points: InnerPoints | None  # those of a search for the hull

    @property
    def variables(self) -> list[Any]:
        return [self.reading.components[v] for v in self.numbers]

    def polytope(self) -> Polytope:
        """Without what takes time to find: its inner points, its distance from their hull, and its proof."""
        found, problem, count = self.found, self.reading.problem, len(self.numbers)
        return Polytope(
            names=[relative_name(problem.variables[v].name, self.model) for v in self.numbers],
            A=np.array([[item.normal[v] for v in self.numbers] for item in found.supports]).reshape(-1, count),
            b=np.array([item.rhs for item in found.supports]),
            degree=found.degree,
            status=found.status,
            distance=found.distance,
            hull_distance=math.inf,
            vertices=found.vertices,
            window=found.window,
            inner_points=np.zeros((0, count)),
            radius=problem.radius,
            proof=None,
        )

    def relative_proof(self) -> Proof | None:
        """It has all the set's constraints and bounds, so that another block has to have them all too."""
        if self.outcome is None:
            return None
        claims = self.outcome.proof.claims
        givens = (fact for fact, step in self.ledger.steps.items() if step.rule == "given")
        proof = LedgerProof(self.ledger, claims._replace(rows=(*claims.rows, *givens))).extract()
        return with_relative_names(proof._replace(claims=claims), self.model)

    @cached_property
    def _points(self) -> InnerPoints:
        if self.known_points is not None:
            return self.known_points
        with running("inner points", self.limits) as budget:
            points = InnerPoints(local_solver_for(self.reading.problem, budget), self.numbers)
            fill(points, self.found, budget.by_the_clock())
        return points

    @property
    def inner_points(self) -> np.ndarray:
        return self._points.array if self.reading.problem.is_whole else np.zeros((0, len(self.numbers)))

    @cached_property
    def hull_distance(self) -> float:
        vertices = self.found.vertices
        if not self.reading.problem.is_whole:
            return math.inf
        if self.known_points is not None:
            return self.found.distance
        if vertices is None or not len(self.inner_points):
            return math.inf
        distance = max(distance_to_hull(vertex, self.inner_points) for vertex in vertices)
        return distance + self._points.doubt + error_of(vertices, are_merged=True)
