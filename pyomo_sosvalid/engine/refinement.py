"""More rows for a finished relaxation, against a point that a downstream solver found."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from ..algebra.rational import nearest
from ..checker.proof import Claims
from ..core.budget import Budget
from ..core.outcome import Addition, Cut
from ..presolve.frame import Frame
from ..presolve.probing import LONGEST_ROW
from ..presolve.propagation import ConstraintGraph
from ..proof.extraction import LedgerProof
from ..relaxation.cuts import distinct, prove_rows
from ..relaxation.envelopes import Envelopes
from ..relaxation.pieces import Partition
from ..relaxation.rows import PIECE, Role, Row, Terms, make_row
from ..relaxation.separators.separation import Separation
from ..relaxation.switched import Switched
from ..relaxation.tangents import tangents_near
from . import breakpoints
from .selection.findings import RefinementState, column_bounds


@dataclass
class RefinementRequest:
    """`point` has a value for each column, and `near` for each of the model's variables."""

    point: Mapping[Monomial, float] = field(default_factory=dict)  # to cut off
    most_cuts: int = 0
    most_splits: int = 0  # of ranges. Complementarities are split too, however many, unless this is 0
    near: Mapping[int, float] = field(default_factory=dict)  # a feasible point, at which tangents are wanted


def refined(state: RefinementState, claims: Claims, request: RefinementRequest, budget: Budget) -> Addition:
    """The rows and columns to add to those that `claims` lists."""
    frame = state.frame
    columns = {(), *claims.columns, *((v,) for v in state.problem.bounds)}
    rows = _deepest(state, request, budget) + _tangents(frame, claims, request.near)
    cuts = distinct(prove_rows(frame.ledger, frame.bounds, rows, budget))
    cuts = [cut for cut in cuts if columns >= cut.coefficients.keys()]
    if request.most_splits:
        cuts += _Splitter(frame, claims, columns, budget).cuts(request)
    added = sorted({monomial for cut in cuts for monomial in cut.coefficients} - columns)
    claims = claims._replace(
        rows=claims.rows + tuple(cut.fact for cut in cuts),
        columns=claims.columns + tuple(added),
        box=claims.box + frame.bounds.cite(P.support(added)),
    )
    new_columns = {monomial: column_bounds(frame.bounds.box, monomial) for monomial in added}
    return Addition(cuts, new_columns, frame.ledger.variables, LedgerProof(frame.ledger, claims))


def _deepest(state: RefinementState, request: RefinementRequest, budget: Budget) -> list[Row]:
    frame = state.frame
    point = {m: value for m, value in request.point.items() if all(z in frame.original for z in m)}
    if not point:
        return []
    facts = [frame.restate(fact) for fact in frame.scope.constraints]
    separation = Separation(frame, facts, {monomial: j for j, monomial in enumerate(point)})
    separation.blocks = state.blocks
    rows = separation.cuts(np.array(list(point.values())), budget, request.most_cuts)
    point[()] = 1.0
    return sorted(rows, key=lambda row: row.value(point))[: request.most_cuts]


def _tangents(frame: Frame, claims: Claims, near: Mapping[int, float]) -> list[Row]:
    if not near:
        return []
    point = frame.ledger.variables.complete(near, frame.scaled_of)
    return [row for row in tangents_near(Switched(frame), Envelopes(frame), claims.columns, point) if row is not None]


class _Splitter:
    """Partitions ranges. A variable's rows are made anew for all its breakpoints, and take the place of the old."""

    def __init__(self, frame: Frame, claims: Claims, columns: set[Monomial], budget: Budget) -> None:
        self._frame, self._columns, self._budget = frame, columns, budget
        self._known: dict[int, list[float]] = defaultdict(list)
        for v in sorted(P.support(claims.columns) - frame.original.keys()):
            item = frame.ledger.variables[v]
            if item.kind == "step":
                self._known[item.operand] = sorted([*self._known[item.operand], nearest(item.parameter)])

    def cuts(self, request: RefinementRequest) -> Iterator[Cut]:
        frame, known = self._frame, dict(self._known)
        at_zero = breakpoints.complementarities(frame, known)
        # A point that ignores complementarities says little of where the other terms matter.
        in_terms = {} if at_zero else breakpoints.against(frame, request.point, known, request.most_splits)
        graph = ConstraintGraph(frame.scope, LONGEST_ROW)
        terms_of = self._terms(in_terms)
        for x, points in (at_zero | in_terms).items():
            if self._budget.expired or not points or (frame.scaled_of[x],) not in self._columns:
                continue
            partition = Partition(frame, graph, x, sorted({*known.get(x, ()), *points}), self._budget)
            rows = self._rows(partition.bounds(lambda z: (z,) in self._columns))
            if x in in_terms:
                rows += self._envelopes(partition, x, terms_of[frame.scaled_of[x]])
            proven = prove_rows(frame.ledger, frame.bounds, rows, self._budget.with_grace())
            yield from (cut._replace(partitioned=x) for cut in distinct(proven))

    def _terms(self, variables: Iterable[int]) -> dict[int, list[Monomial]]:
        """For the scaled variable of each of these variables, the constraints' products of it with another range."""
        frame, found = self._frame, defaultdict(list)
        wanted, binaries = set(variables), frame.ledger.variables.binaries
        polys = (frame.ledger[fact] for fact in frame.scope.constraints)
        near = (poly for poly in polys if P.degree(poly) > 1 and not wanted.isdisjoint(P.support(poly)))
        for monomial in sorted({m for poly in near for m in frame.image(poly)} & self._columns):
            if sum(z not in binaries for z in monomial) > 1:
                for z in set(monomial):
                    found[z].append(monomial)
        return found

    def _envelopes(self, partition: Partition, x: int, monomials: list[Monomial]) -> list[Row]:
        frame = self._frame
        curves = [t for t in frame.scope.curves if frame.ledger.variables[t].operand == x]
        rows = self._rows(terms for monomial in monomials for terms in partition.product(monomial))
        rows += self._rows(
            terms for t in curves if (frame.scaled_of[t],) in self._columns for terms in partition.curve(t)
        )
        rows += self._rows(partition.copies(monomial for row in rows for monomial in row.coefficients))
        used = {monomial for row in rows for monomial in row.coefficients}
        factors = [monomial for monomial in sorted(used - self._columns) if frame.original.keys() >= set(monomial)]
        return rows + list(Envelopes(frame).rows(factors, Role.TERMWISE))

    def _rows(self, sums: Iterable[Terms]) -> list[Row]:
        rows = (make_row(self._frame.ledger, self._frame.bounds, terms, Role.TERMWISE, PIECE) for terms in sums)
        return [row for row in rows if row is not None]
