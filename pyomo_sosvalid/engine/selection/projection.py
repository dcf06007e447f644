"""The rows that `sosvalid.cuts` writes: cuts in the model's own variables, projected out of the relaxation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np
import scipy.sparse as sp

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly, Monomial
from ...backends.linear.incremental import LinearProgram
from ...checker.steps import Term
from ...core import costs
from ...core.budget import Budget
from ...core.linear import LinearSolution
from ...core.numerics import LEAST_DEPTH
from ...core.outcome import Cut
from ...core.strategy import STRATEGY
from ...presolve.frame import Frame
from ...proof.minimum import prove_minimum
from ...relaxation.cuts import fact_cut
from ...relaxation.lifted import Relaxation
from ...relaxation.rows import PROJECTION, Multipliers, Role, Row, component_labels, stack, vector
from ..state import Search
from .spread import sparse_and_spread

_BOX = 1e3  # keeps the point to cut off finite; no cut rests on it


def projected_cuts(search: Search, budget: Budget) -> list[Cut]:
    """The cuts that carry the bound. Of the others from rounds against the objective, those that slow no solver."""
    relaxation = search.relaxation
    cuts = list(project(relaxation.frame, search.best.multipliers, budget))
    if relaxation.has_envelopes and not budget.spent:
        projection = Projection(relaxation, cuts)
        projection.separate(relaxation.cost, STRATEGY.cut_rounds, budget)
        carrying = projection.carrying(relaxation.cost, budget)
        spread = sparse_and_spread(relaxation.frame, [*carrying, *reversed(cuts)])
        cuts = list({cut.fact: cut for cut in carrying + spread}.values())
    budget.record("projection", rows=len(cuts))
    return cuts


def _own_columns(frame: Frame) -> set[Monomial]:
    added = {frame.scope.epigraph_variable, *frame.scope.objective_terms}
    return {(z,) for x, z in frame.scaled_of.items() if frame.ledger.variables.is_own(x) or x in added}


def project(frame: Frame, multipliers: Multipliers, budget: Budget) -> Iterator[Cut]:
    """One cut for each group of rows that added columns tie together. The model's own rows are left out."""
    own = _own_columns(frame)
    added = ((row, w) for row, w in multipliers if row.role is not Role.STATED and not row.is_bound)
    used = [(row, w) for row, w in added if w > 0 or (w and row.equality)]
    if not used:
        return
    budget.charge(costs.SETUP + costs.ROW * len(used))
    labels = component_labels([m for m in row.coefficients if m not in own] for row, _ in used)
    groups = defaultdict(list)
    for (row, weight), label in zip(used, labels):
        groups[label].append(row.weighted(frame.ledger, weight))
    for terms in groups.values():
        if (cut := _project_sum(frame, terms, own, budget)) is not None:
            yield cut


def without_added_columns(relaxation: Relaxation, budget: Budget) -> Iterator[Cut]:
    """The rows that are in the model's own variables already, and need no direction to find them."""
    own = _own_columns(relaxation.frame) | {()}
    for row in relaxation.rows:
        if own.issuperset(row.coefficients) and not budget.spent:
            yield from project(relaxation.frame, [(row, 1.0)], budget)


def _project_sum(frame: Frame, terms: Sequence[Term], own: set[Monomial], budget: Budget) -> Cut | None:
    """The sum of the terms, with every added column bounded over the box, as a row in the model's variables."""
    ledger = frame.ledger
    target = {monomial: c for monomial, c in ledger.expand(terms).items() if monomial in own}
    if not target:
        return None
    bound = prove_minimum(ledger, target, terms, frame.bounds)
    if bound is None:
        budget.log.note("A projected cut was dropped: on unbounded variables it had no proof. Bounds would keep it.")
        return None
    definitions = {z: ledger.variables[z].arguments[0] for (z,) in target if frame.original[z] != z}
    claim = P.substitute(ledger[bound.fact], definitions)
    return fact_cut(ledger, frame.scope.bounds, frame.restore(bound.fact, claim), PROJECTION)


class Projection:
    """The model's linear part, and rounds of deepest cuts against its optimum. They are appended to `cuts`."""

    def __init__(self, relaxation: Relaxation, cuts: list[Cut]) -> None:
        self._relaxation, self._frame, self._cuts = relaxation, relaxation.frame, cuts
        self._columns = {monomial: j for j, monomial in enumerate(sorted(_own_columns(self._frame)))}
        self._linear_part = LinearProgram()
        ranges = np.array([relaxation.bounds[z] for (z,) in self._columns]).reshape(-1, 2)
        floor, ceiling = np.minimum(ranges[:, 1:], 0) - _BOX, np.maximum(ranges[:, :1], 0) + _BOX
        self._linear_part.add_columns(np.clip(ranges, floor, ceiling))
        stated = [row for row in relaxation.constraints if row.role is Role.STATED]
        self._add([row.coefficients for row in stated], [row.equality for row in stated])
        self._stated_rows = len(stated)
        self._add(list(map(self._scaled, cuts)), [False] * len(cuts))
        self.project_with([])

    def _add(self, polys: list[FloatPoly], equalities: list[bool]) -> None:
        self._linear_part.add_relations(*stack(polys, self._columns), equalities)

    def _scaled(self, cut: Cut) -> FloatPoly:
        image = P.floats(self._frame.image(self._frame.ledger[cut.fact]))
        return P.scale(image, 1 / max(abs(c) for monomial, c in image.items() if monomial))

    def project_with(self, rows: list[Row]) -> None:
        """From now on the cuts come from the relaxation's rows and these.

        The LP is the lifted one, with three more columns for each own variable: `x - above + below - anchor = 0`.
        """
        relaxation, count, program = self._relaxation, len(self._columns), LinearProgram()
        self._rows, columns = relaxation.rows + rows, dict(relaxation.columns)
        matrix, constants = stack((row.coefficients for row in self._rows), columns)
        program.add_columns(np.vstack([relaxation.ranges_of(list(columns)), np.tile([0.0, np.inf], (3 * count, 1))]))
        program.add_relations(matrix, constants, [row.equality for row in self._rows])
        picked = stack(({monomial: 1.0} for monomial in self._columns), columns)[0]
        identity = sp.identity(count)
        ties = sp.hstack([picked, -identity, identity, -identity], format="csr")
        program.add_rows(ties, np.zeros(count), np.zeros(count))
        self._distance_program, self._width = program, len(columns)

    def separate(self, cost: FloatPoly, rounds: int, budget: Budget) -> float:
        """Cut off the linear part's optimum, round after round. Returns its first distance to the relaxation."""
        distances = list(islice(self._separating(cost, budget), rounds))
        return distances[0] if distances else 0.0

    def _separating(self, cost: FloatPoly, budget: Budget) -> Iterator[float]:
        while True:
            optimum = self._linear_part.solve(vector(cost, self._columns), budget)
            if not optimum.is_optimal or budget.spent or not (distance := self._cut_off(optimum.point, budget)):
                return
            yield distance

    def cut_off(self, point: Mapping[int, float], budget: Budget) -> float:
        """The same for one point, in the model's variables."""
        originals = (self._frame.original[z] for (z,) in self._columns)
        return self._cut_off(np.array([self._frame.scaled(x, point[x]) for x in originals]), budget)

    def _cut_off(self, point: np.ndarray, budget: Budget) -> float:
        """Returns its distance to the relaxation, or 0 if that gives no cut."""
        width, count = self._width, len(self._columns)
        distance = np.concatenate([np.zeros(width), np.ones(2 * count), np.zeros(count)])
        self._distance_program.set_ranges(width + 2 * count + np.arange(count), np.column_stack([point] * 2))
        nearest = self._distance_program.solve(distance, budget)
        if not nearest.is_optimal or nearest.value < LEAST_DEPTH:
            return 0.0
        values = dict(zip(self._columns, point.tolist())) | {(): 1.0}
        candidates = project(self._frame, list(zip(self._rows, nearest.duals.tolist())), budget)
        images = [(cut, self._scaled(cut)) for cut in candidates]
        deep = [(cut, image) for cut, image in images if sum(c * values[m] for m, c in image.items()) < -LEAST_DEPTH]
        self._cuts += [cut for cut, _ in deep]
        self._add([image for _, image in deep], [False] * len(deep))
        return nearest.value if deep else 0.0

    def minimum(self, cost: FloatPoly, budget: Budget) -> LinearSolution:
        """Over the model's linear part and the cuts."""
        solution = self._linear_part.solve(vector(cost, self._columns), budget, simplex_only=True)
        return solution._replace(value=solution.value + cost.get((), 0.0))

    def carrying(self, cost: FloatPoly, budget: Budget) -> list[Cut]:
        """The cuts with a multiplier at the minimum. All of them, if there is none within the true bounds."""
        solution = self.minimum(cost, budget.by_the_clock())
        if not solution.is_optimal or np.abs(solution.point).max(initial=0.0) >= _BOX:
            return list(self._cuts)
        return [cut for cut, weight in zip(self._cuts, solution.duals[self._stated_rows :]) if weight]

    def drop_redundant(self, budget: Budget) -> None:
        """Delete each cut that the others imply, the oldest first, as far as the budget goes."""
        kept = []
        for i, cut in enumerate(self._cuts, self._stated_rows):
            image = self._scaled(cut)
            if not budget.spent:
                self._linear_part.set_sides(i, -image.get((), 0.0) - 1)
                least = self.minimum(image, budget)
                if least.is_optimal and least.value > -LEAST_DEPTH:
                    continue
                self._linear_part.set_sides(i, -image.get((), 0.0))
            kept.append(cut)
        self._cuts[:] = kept
