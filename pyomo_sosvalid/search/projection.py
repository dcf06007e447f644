"""Cuts in the model's own variables, projected out of the lifted relaxation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly, Monomial
from ..budget import Budget
from ..hierarchy.rows import STATED, Weighted, stack
from ..presolve.frame import Frame
from ..problem import MODEL_KINDS
from ..proof.minimum import prove_minimum
from ..proof.rounding import prove_row, single
from ..proof.steps import Term
from ..solvers.highs import LinearProgram
from .outcome import Cut, cut_of
from .relaxation import Relaxation

_ROUNDS = 25


def own_columns(frame: Frame) -> set[Monomial]:
    return {(z,) for x, z in frame.twin.items() if frame.ledger.variables[x].kind in MODEL_KINDS}


def project(frame: Frame, terms: Sequence[Term], own: set[Monomial], budget: Budget) -> Cut | None:
    """The sum of the terms, with every added column bounded over the box, as a row in the model's variables."""
    ledger = frame.ledger
    target = {m: c for m, c in ledger.expand(terms).items() if m in own}
    if not target:
        return None
    proven = prove_minimum(ledger, target, terms, frame.bounds)
    if proven is None:
        budget.log.note("A projected cut was dropped: on unbounded variables it had no proof. Bounds would keep it.")
        return None
    originals = {z: ledger.variables[z].arguments[0] for (z,) in target if frame.original[z] != z}
    claim = P.substitute(ledger[proven[1]], originals)
    fact = prove_row(ledger, single(frame.restore(proven[1], claim)), frame.scope.bounds)
    return None if fact is None else cut_of(ledger, fact, "projection")


def split_and_project(frame: Frame, weighted: Weighted, own: set[Monomial], budget: Budget) -> Iterator[Cut]:
    """One cut for each group of rows that added columns tie together. The model's own rows are left out."""
    weighted = [(row, w) for row, w in weighted if row.role != STATED and (w > 0 or (w and row.equality))]
    if not weighted:
        return
    lifted = stack(({m: 1.0 for m in row.coefficients if m not in own} for row, _ in weighted), {})[0]
    graph = sp.bmat([[None, lifted], [lifted.T, None]]) if lifted.shape[1] else sp.identity(len(weighted))
    groups: dict[int, list[Term]] = {}
    for (row, weight), label in zip(weighted, connected_components(graph, directed=False)[1].tolist()):
        groups.setdefault(label, []).append(row.weighted(frame.ledger, weight))
    for terms in groups.values():
        if (cut := project(frame, terms, own, budget)) is not None:
            yield cut


class Projection:
    """The model's linear part, and rounds of deepest cuts against its optimum."""

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, self._frame = relaxation, relaxation.frame
        self._own = own_columns(self._frame)
        self._columns = {m: j for j, m in enumerate(sorted(self._own))}
        self._linear = LinearProgram()
        # The box only keeps the point to cut off finite. No cut rests on it.
        ranges = np.array([relaxation.bounds[z] for (z,) in self._columns]).reshape(-1, 2)
        self._linear.add_columns(
            np.clip(ranges, -1e3 + np.minimum(ranges[:, 1:], 0), 1e3 + np.maximum(ranges[:, :1], 0))
        )
        stated = [row for row in relaxation.constraints if row.role == STATED]
        self._add([row.coefficients for row in stated], [row.equality for row in stated])
        self._elastic = self._build_elastic()
        self.cuts: list[Cut] = []

    def _add(self, polys: list[FloatPoly], equalities: list[bool]) -> None:
        matrix, constants = stack(polys, self._columns)
        if polys:
            self._linear.add_rows(matrix, -constants, np.where(equalities, -constants, np.inf))

    def _build_elastic(self) -> LinearProgram:
        """The lifted LP, with each own variable tied to a movable anchor by two slacks."""
        relaxation, count, program = self._relaxation, len(self._columns), LinearProgram()
        self._rows = list(relaxation.rows)
        matrix, constants = stack((row.coefficients for row in self._rows), relaxation.columns)
        self._width = width = len(relaxation.columns)
        program.add_columns(np.vstack([relaxation.ranges, np.tile([0.0, np.inf], (3 * count, 1))]))
        program.add_rows(matrix, -constants, np.where([row.equality for row in self._rows], -constants, np.inf))
        picked = sp.csr_matrix(
            (np.ones(count), (range(count), [relaxation.columns[m] for m in self._columns])), (count, width)
        )
        eye = sp.identity(count)
        program.add_rows(sp.hstack([picked, -eye, eye, -eye], format="csr"), np.zeros(count), np.zeros(count))
        return program

    def keep(self, weighted: Weighted, point: np.ndarray | None, budget: Budget) -> int:
        """Project a dual point of the lifted LP. With a `point`, keep only the cuts that it violates."""
        values = {} if point is None else dict(zip(self._columns, point.tolist())) | {(): 1.0}
        kept = []
        for cut in split_and_project(self._frame, weighted, self._own, budget):
            image = P.floats(self._frame.image(self._frame.ledger[cut.fact]))
            image = P.scale(image, 1 / max(abs(c) for m, c in image.items() if m))
            if not values or sum(c * values[m] for m, c in image.items()) < -1e-5:
                self.cuts.append(cut)
                kept.append(image)
        budget.charge(1e-3 + 3e-5 * len(weighted))
        self._add(kept, [False] * len(kept))
        return len(kept)

    def separate(self, cost: FloatPoly, budget: Budget, rounds: int = _ROUNDS) -> None:
        """Cut off the linear part's optimum, round after round."""
        count = len(self._columns)
        vector = np.array([cost.get(m, 0.0) for m in self._columns])
        distance = np.concatenate([np.zeros(self._width), np.ones(2 * count), np.zeros(count)])
        for _ in range(rounds):
            optimum = self._linear.solve(vector, budget)
            if optimum.status != "optimal" or budget.spent:
                return
            self._elastic.set_ranges(self._width + 2 * count + np.arange(count), np.column_stack([optimum.point] * 2))
            nearest = self._elastic.solve(distance, budget)
            weighted = [(row, w) for row, w in zip(self._rows, nearest.duals.tolist()) if w]
            if nearest.status != "optimal" or nearest.value < 1e-5 or not self.keep(weighted, optimum.point, budget):
                return

    def directions(self, count: int) -> Iterator[FloatPoly]:
        """Seeded directions in the nonlinear variables, for a model without a linear objective."""
        frame, random = self._frame, np.random.default_rng(0)
        moving = [
            (frame.twin[x],) for x in sorted(frame.ledger.variables.closure(frame.scope.nonlinear())) if x in frame.twin
        ]
        moving = [m for m in moving if m in self._own]
        for _ in range(count // 2 if moving else 0):
            direction: FloatPoly = dict(zip(moving, random.normal(size=len(moving)).tolist()))
            yield from (direction, P.scale(direction, -1.0))
