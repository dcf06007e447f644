"""The convex hull of a tree's leaves as rows, in Balas's extended formulation.

Each leaf has a weight `w`, and the column `w m` is its copy of the monomial `m`. A row that holds in the leaf, times
`w`, holds everywhere. The weights add up to 1, so the copies of a monomial add up to its own column.
"""

from __future__ import annotations

from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np

from ..algebra.polynomial import Monomial
from ..algebra.rational import ONE, ZERO, exact, round_up
from ..checker.steps import Term
from ..core import costs
from ..core.budget import Budget
from ..core.numerics import EPSILON, LEAST_COEFFICIENT
from ..proof.bounds import Bounds
from ..proof.indicator import IdempotentIndicator, multiples
from ..proof.weights import Side, Weight, sides_of_a_split
from ..relaxation.rows import CONSTRAINT, HULL, Role, Row, Terms, fold, make_row
from .proof import Prover
from .propagation import Conflict
from .reused import Cell
from .rows import NodeRows
from .trail import AT_THE_ROOT, Domain, Trail

# HiGHS calls the LP infeasible where leaves are very thin, or their rows have tiny entries.
_GRID = 2.0**-9  # in scaled coordinates, of a leaf's bounds and points of contact


class _Turn(NamedTuple):
    """A step on the path to a leaf. Where the other branch is empty, it needs no `side`, and the weight stays."""

    cell: Cell
    other: Cell
    side: Side | None


class _Unproven(Exception):
    """A branch was proven empty, and that proof could not be repeated in a leaf's case."""


def _tiny_terms(row: Row) -> list[Monomial]:
    return [m for m, c in row.coefficients.items() if m and abs(c) < LEAST_COEFFICIENT]


class LeafHull:
    """Of the tree below `top`. Beside the model's constraints, a leaf gets only the rows that `has_mattered` marks."""

    def __init__(self, rows: NodeRows, trail: Trail, top: Cell, has_mattered: np.ndarray) -> None:
        self._rows, self._trail, self._top = rows, trail, top
        self._program, self._ledger = rows.program, rows.program.ledger
        self._is_wanted = has_mattered.copy()
        self._is_wanted[: len(self._program.rows)] |= np.array(
            [row.kind == CONSTRAINT for row in self._program.rows], bool
        )
        self._is_wanted[rows.cutoff_row] = False

    @property
    def entries(self) -> int:
        """An estimate, with two for each bound and one for each copy."""
        total, lengths = 0, np.diff(self._rows.matrix.indptr) + 1
        for leaf in self._top.leaves():
            rows, keys = self._rows_and_keys(leaf.state.domain, leaf.state.contacts)
            total += int(lengths[rows].sum()) + 2 * len(keys) + len(self._program.columns)
        return total

    def _rows_and_keys(self, domain: Domain, contacts: list[np.ndarray]) -> tuple[list[int], list[int]]:
        """Those of the rows and bounds that a leaf gets. It leaves the node's rows at the leaf's bounds."""
        rows, limits = self._rows, domain.limits
        with np.errstate(all="ignore"):
            rows.update(limits, contacts)
            values, columns = rows.matrix.data, rows.matrix.indices
            lowest_terms = np.where(values, -np.abs(values) * limits[2 * columns + (values < 0)], 0.0)
        can_be_violated = rows.is_equality | (rows.constants + rows.sum_by_row(lowest_terms) < -EPSILON)
        is_of_its_column = (limits == 0) & (self._program.limits == 0)  # a copy's column has that bound itself
        is_bound = ((limits < np.inf) & ~is_of_its_column)[: 2 * len(self._program.variables)]
        return np.flatnonzero(self._is_wanted & can_be_violated).tolist(), np.flatnonzero(is_bound).tolist()

    def rows(self, bounds: Bounds, linked: Container[Monomial], budget: Budget) -> list[Row]:
        """None without a split, or if the time runs out. The `bounds` take on those of any new variable.

        The copies of the `linked` monomials add up to their columns.
        """
        if self._top.is_empty or not self._top.parts:
            return []
        root = Weight.of_the_root(self._ledger)
        definitions, rows, copied = [root.definition], list[Row](), set[Monomial]()
        bounds.adopt_new(self._program.frame.bounds)
        try:
            for leaf, weight, path in self._leaves(self._top, root, [], definitions):
                if budget.expired:
                    return []
                for fact in weight.nonnegative, weight.at_most_one:
                    bounds.adopt(fact, self._ledger[fact])
                own = self._made(self._sums_of(leaf, weight, path, budget), bounds, budget)
                copied.update(tuple(v for v in m if v != weight.variable) for row in own for m in row.coefficients)
                rows += own
        except _Unproven:
            return []
        total = self._ledger.add_up(Term(ONE, (fact,)) for fact in definitions)  # the weights' sum, less 1
        links = (tuple(multiples(total, {m: ONE})) for m in sorted(copied | {()}) if not m or m in linked)
        return rows + self._made(links, bounds, budget)

    def _made(self, sums: Iterator[Terms], bounds: Bounds, budget: Budget) -> list[Row]:
        rows = list(filter(None, (make_row(self._ledger, bounds, terms, Role.TERMWISE, HULL) for terms in sums)))
        for row in rows:
            fold(row, bounds, _tiny_terms(row))
        budget.charge(sum(costs.WRITTEN_ENTRY + costs.EXACT_TERM * len(row.coefficients) for row in rows))
        return [row for row in rows if not _tiny_terms(row)]

    def _leaves(
        self, cell: Cell, weight: Weight, path: list[_Turn], definitions: list[int]
    ) -> Iterator[tuple[Cell, Weight, list[_Turn]]]:
        """Those that are not empty. The definition of each new weight is appended to the list."""
        if not cell.parts:
            yield cell, weight, path
            return
        below, above = cell.parts
        if below.is_empty or above.is_empty:
            turn = _Turn(above, below, None) if below.is_empty else _Turn(below, above, None)
            yield from self._leaves(turn.cell, weight, [*path, turn], definitions)
            return
        upper, lower = self._trail[below.decision], self._trail[above.decision]
        (z,), middle = self._program.monomials[upper.key // 2], (exact(upper.limit) - exact(lower.limit)) / 2
        for part, other, side in zip(cell.parts, cell.parts[::-1], sides_of_a_split(self._ledger, z, middle)):
            child = weight.on(self._ledger, side)
            definitions.append(child.definition)
            yield from self._leaves(part, child, [*path, _Turn(part, other, side)], definitions)

    def _prover_in(self, case: IdempotentIndicator, weight: Weight, path: list[_Turn]) -> Prover:
        """One that takes the path's decisions from the case that the weight is 1."""
        prover, place = Prover(self._rows, self._trail), 0
        for cell, other, side in path:
            if side is None:
                denial = self._ledger.deny(prover.assumption(other.decision), self._contradiction(prover, other))
                prover.replace_assumption(cell.decision, [Term(ONE, (denial,))])
            else:
                prover.replace_assumption(cell.decision, weight.bound_in_case(self._ledger, case, place, side))
                place += 1
        return prover

    def _contradiction(self, prover: Prover, cell: Cell) -> int:
        if cell.emptiness is None:
            return prover.refute_split((part.decision, self._contradiction(prover, part)) for part in cell.parts)
        assert isinstance(cell.state.evidence, Conflict)
        if (found := prover.leaf(cell.state.domain, cell.state.evidence)) is None:
            raise _Unproven
        return found.fact

    def _on_the_grid(self, domain: Domain, prover: Prover) -> Domain:
        """The bounds that are proven, each moved outward. An integer's stay where they are."""
        program = self._program
        coarse = Domain(program.limits.copy(), np.full(len(domain.changes), AT_THE_ROOT))
        keys = np.flatnonzero(domain.limits < program.limits - _GRID * ~program.is_whole)
        for key in keys[self._rows.is_cited[keys] | (keys < 2 * len(program.variables))].tolist():
            if (fact := prover.limit(domain, key)) is None:
                continue
            limit = round_up(self._ledger[fact].get((), ZERO))
            limit = limit if program.is_whole[key] else float(np.ceil(limit / _GRID) * _GRID)
            if limit < program.limits[key]:
                prover.replace_assumption(self._trail.note(coarse, key, limit, limit, None), [Term(ONE, (fact,))])
        return coarse

    def _sums_of(self, leaf: Cell, weight: Weight, path: list[_Turn], budget: Budget) -> Iterator[Terms]:
        """The leaf's rows and bounds, each times its weight."""
        ledger, case = self._ledger, weight.assume(self._ledger)
        prover = self._prover_in(case, weight, path)
        domain = self._on_the_grid(leaf.state.domain, prover)
        budget.charge(costs.EXACT_TERM * prover.entries)
        rows, keys = self._rows_and_keys(domain, [np.rint(points / _GRID) * _GRID for points in leaf.state.contacts])

        def weighted(term: Term, holds_everywhere: bool) -> Terms:
            if holds_everywhere:
                return (term._replace(facts=(*term.facts, weight.nonnegative)),)
            return (Term(ONE, (case.times(ledger, ledger.add_up([term])),)),)

        for row in rows:
            for term in prover.terms(domain, self._rows.reason_of(row, self._trail.now)):
                yield weighted(term, self._holds_everywhere(row, domain))
        for key in keys:
            if (fact := prover.limit(domain, key)) is not None:
                yield weighted(Term(ONE, (fact,)), domain.changes[key] == AT_THE_ROOT)

    def _holds_everywhere(self, row: int, domain: Domain) -> bool:
        if row < len(self._program.rows):
            return True
        family, place = self._rows.family_of(row)
        return all(domain.changes[key] == AT_THE_ROOT for key in family.keys_of(place, self._rows.parameters[row]))
