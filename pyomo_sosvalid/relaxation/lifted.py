"""The relaxation: a pool of rows over monomials, and the LP that they make."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly, Monomial
from ..algebra.rational import ONE
from ..checker.steps import Term
from ..core import costs
from ..core.budget import Budget
from ..core.linear import LinearSolution
from ..core.numerics import LARGEST_BOX, ROUNDING, SOLVER_NOISE
from ..presolve.facts import objective_definition
from ..presolve.frame import Frame
from ..presolve.scope import LARGEST_BOUND, Contradiction
from ..proof.minimum import Bound, prove_empty
from .cones import cone_envelope
from .curves import curve_envelope
from .disjuncts import hull_sums
from .envelopes import TANGENTS, Envelopes, sides_of
from .perspectives import mean_envelopes, scaled_curve_envelopes, switched_squares
from .rows import (
    CONSTRAINT,
    DISJUNCT,
    PART,
    PERSPECTIVE,
    TANGENT,
    Multipliers,
    Role,
    Row,
    Terms,
    certificate_terms,
    fact_row,
    make_row,
    stack,
    vector,
)
from .switched import Switched
from .tangents import tangents_near

if TYPE_CHECKING:
    from ..backends.linear.incremental import LinearProgram

MANY_MONOMIALS = 20_000  # an LP with a column for each of more is near the limit of what its solver can do
_ROWS_BETWEEN_CLOCK_READINGS = 256
_MANY_SQUARES = 200  # with more, each gets only a few tangents at first, and the rest where a point asks for them
_FEW_TANGENTS = 3
# An unbounded LP is solved in a box, for a point to separate. The box grows when that finds nothing.
_FIRST_REACH = 64.0
_REACH_GROWTH = 64.0
_LAST_REACH = 1e5
_PROVEN_AT_ONCE = (TANGENT, PERSPECTIVE, DISJUNCT)  # the kinds of row whose steps are made with the row


class Relaxation:
    """Starts as a scope's constraints, linearised in a frame's coordinates. The LP is built when first solved."""

    def __init__(self, frame: Frame, budget: Budget) -> None:
        self.frame, self.scope, self.ledger, self.bounds = frame, frame.scope, frame.ledger, frame.bounds
        self._unscaled = [fact for fact in self.scope.constraints if fact not in self.scope.left_out]
        self.facts = [frame.restate(fact) for fact in self._unscaled]
        self.cost: FloatPoly = P.floats(frame.image(self.scope.objective or {}))
        self.columns: dict[Monomial, int] = {(z,): j for j, z in enumerate(frame.original)}
        self.rows: list[Row] = []
        self.solution = LinearSolution("failed")
        self._signatures: set[Hashable] = set()
        self._ranges = np.zeros((0, 2))
        self._matrix, self._constants = sp.csr_matrix((0, 0)), np.zeros(0)  # of the rows that the LP has
        self._reach = _FIRST_REACH
        self.row_of_constraint = dict(self._linearise())
        self.constraints = list(self.row_of_constraint.values())
        self.add(self.constraints)
        for monomial in filter(None, self.cost):  # a window's part of the objective need not be linear
            self.columns.setdefault(monomial, len(self.columns))
        self.monomials = list(self.columns)[len(frame.scaled_of) :]
        self.squares = [m for m in self.monomials if len(m) == 2 and m[0] == m[1]]
        self.has_few_tangents = len(self.squares) > _MANY_SQUARES
        self.envelopes = Envelopes(frame, _FEW_TANGENTS if self.has_few_tangents else TANGENTS)
        self.switched = Switched(frame)
        self.has_envelopes = False
        self.termwise_columns, self.termwise_entries = len(self.columns), self.entries
        budget.charge(costs.TERM * self.entries + costs.ROW * len(frame.scaled_of))

    @cached_property
    def _program(self) -> LinearProgram:
        """HiGHS is loaded only for a relaxation that is solved as an LP."""
        from ..backends.linear.incremental import LinearProgram

        return LinearProgram()

    def _linearise(self) -> Iterator[tuple[int, Row]]:
        for stated, scaled in zip(self._unscaled, self.facts):
            role = Role.STATED if stated in self.scope.stated else Role.TERMWISE
            if (row := fact_row(self.ledger, self.bounds, scaled, role, CONSTRAINT)) is not None:
                yield stated, row

    @property
    def entries(self) -> int:
        return sum(len(row.coefficients) - 1 for row in self.rows)

    def add_envelopes(self, budget: Budget, is_part: bool = False) -> None:
        """Make it the termwise relaxation. `is_part` says that the model is far larger than this."""
        frame, switched = self.frame, self.switched
        curves = (terms for t in self.scope.curves for terms in curve_envelope(frame, t))
        cones = (terms for cone in self.scope.cones for terms in cone_envelope(frame, cone))
        sides = None
        if (is_part or len(self.monomials) > MANY_MONOMIALS) and P.degree(self.monomials) == 2:
            sides = {*sides_of(self.constraints), *((monomial, c > 0) for monomial, c in self.cost.items())}
        self.add_made(map(switched.lifted, self.envelopes.rows(self.monomials, Role.TERMWISE, sides)), budget)
        for sums in curves, cones:
            self.add_made(map(switched.lifted, self._made(sums, Role.TERMWISE, TANGENT)), budget)
        self.add_made(switched.tightened_constraints(self.constraints), budget)
        self.add_made(switched.envelopes_when_on(self.monomials), budget)
        self.add_sums(switched.bounds_of_products(self.monomials), Role.TERMWISE, PERSPECTIVE, budget)
        self.add_sums(switched_squares(frame), Role.TERMWISE, PERSPECTIVE, budget)
        known = len(self.columns)
        self.add_sums(hull_sums(switched, self.facts), Role.TERMWISE, DISJUNCT, budget)
        self.add_sums(mean_envelopes(frame), Role.TERMWISE, PERSPECTIVE, budget)
        self.add_sums(scaled_curve_envelopes(frame, self.monomials), Role.TERMWISE, PERSPECTIVE, budget)
        self.add_made(self.envelopes.rows(list(self.columns)[known:], Role.TERMWISE), budget)
        self.has_envelopes = True
        self.termwise_columns, self.termwise_entries = len(self.columns), self.entries
        self.add_sums(((Term(ONE, (frame.restate(cut),)),) for cut in self.scope.cuts), Role.OPTIONAL, PART, budget)

    def tangents_near(self, point: Mapping[int, float]) -> Iterator[Row | None]:
        return tangents_near(self.switched, self.envelopes, self.monomials, point)

    def add_sums(self, sums: Iterable[Terms], role: Role, kind: str, budget: Budget) -> int:
        return self.add_made(self._made(sums, role, kind), budget)

    def _made(self, sums: Iterable[Terms], role: Role, kind: str) -> Iterator[Row | None]:
        return (make_row(self.ledger, self.bounds, terms, role, kind) for terms in sums)

    def add_made(self, rows: Iterable[Row | None], budget: Budget) -> int:
        """Add rows as they are made, for as long as there is time."""
        made = []
        for count, row in enumerate(rows, 1):
            if row is not None:
                made.append(row)
            if count % _ROWS_BETWEEN_CLOCK_READINGS == 0 and budget.expired:
                break
        budget.charge(
            sum(costs.PROOF if r.kind in _PROVEN_AT_ONCE and not r.is_exact else costs.EXACT_TERM for r in made)
        )
        return self.add(made)

    def add(self, rows: Iterable[Row]) -> int:
        """Add the rows that are new, and count them."""
        before, columns = len(self.rows), self.columns
        for row in rows:
            if (signature := row.signature) not in self._signatures:
                self._signatures.add(signature)
                self.rows.append(row)
                for monomial in row.coefficients:
                    if monomial and monomial not in columns:
                        columns[monomial] = len(columns)
        return len(self.rows) - before

    def remove(self, doomed: Callable[[Row], bool]) -> None:
        """Delete the optional rows that meet a test."""
        gone = np.array([row.role is Role.OPTIONAL and doomed(row) for row in self.rows], dtype=bool)
        if not gone.any():
            return
        passed = gone[: len(self._constants)]
        if passed.any():
            self._program.delete_rows(np.flatnonzero(passed).tolist())
            self._matrix, self._constants = self._matrix[~passed], self._constants[~passed]
        self._signatures.difference_update(row.signature for row, out in zip(self.rows, gone) if out)
        self.rows = [row for row, out in zip(self.rows, gone) if not out]
        if self.solution.is_optimal:
            self.solution = self.solution._replace(duals=self.solution.duals[~gone[: len(self.solution.duals)]])

    def _pass_to_solver(self, budget: Budget) -> None:
        fresh, ranges = self.rows[len(self._constants) :], self.ranges
        self._matrix.resize(len(self._constants), len(ranges))
        if fresh:
            matrix, constants = stack((row.coefficients for row in fresh), self.columns)
            self._program.add_relations(matrix, constants, [row.equality for row in fresh])
            self._matrix = sp.vstack([self._matrix, matrix], format="csr")
            self._constants = np.concatenate([self._constants, constants])
            budget.charge(costs.ITERATION + costs.ASSEMBLED_ENTRY * matrix.nnz)

    @property
    def ranges(self) -> np.ndarray:
        """The bounds of each column."""
        if len(self._ranges) < len(self.columns):
            added = self.ranges_of(list(self.columns)[len(self._ranges) :])
            self._program.add_columns(added)
            self._ranges = np.vstack([self._ranges, added])
        return self._ranges

    def ranges_of(self, monomials: list[Monomial]) -> np.ndarray:
        ranges = np.array([self.bounds.range(monomial) for monomial in monomials]).reshape(-1, 2)
        return np.where(np.abs(ranges) < LARGEST_BOUND, ranges, [-np.inf, np.inf])

    def refresh(self, x: int) -> None:
        """Take on a variable's new bounds."""
        self.frame.refresh(x)
        monomial = (self.frame.scaled_of[x],)
        self._set_ranges(np.array([self.columns[monomial]]), self.ranges_of([monomial]))

    @property
    def is_boxed(self) -> bool:
        return bool(np.isfinite(self.ranges).all())

    def is_termwise(self, monomial: Monomial) -> bool:
        """Whether the termwise relaxation has a column for it."""
        return self.columns.get(monomial, self.termwise_columns) < self.termwise_columns

    def needs_new_column_above(self, row: Row, degree: int) -> bool:
        """Whether an optional row has a monomial above this degree that the termwise relaxation lacks."""
        return row.role is Role.OPTIONAL and any(len(m) > degree and not self.is_termwise(m) for m in row.coefficients)

    @cached_property
    def objective_row(self) -> tuple[Row, float] | None:
        """The one constraint that bounds the objective's variable, and the multiplier that cancels that variable."""
        term = objective_definition(self.scope)
        row = None if term is None else self.row_of_constraint.get(term.facts[0])
        own = next((monomial for monomial in self.cost if monomial), ())
        if row is None or own not in row.coefficients:
            return None
        return row, self.cost[own] / row.coefficients[own]

    def with_objective_row(self, multipliers: Multipliers) -> Multipliers:
        """From multipliers for the direct cost to those for the cost."""
        return [*multipliers, *filter(None, [self.objective_row])]

    def prove_direct(self, terms: list[Term]) -> Bound | None:
        """The bound on the objective from a certificate for the direct cost."""
        own = [row.weighted(self.ledger, weight) for row, weight in self.with_objective_row([])]
        return self.frame.prove_minimum(self.scope.objective or {}, terms + own)

    def direct_cost(self) -> FloatPoly:
        """The cost, with the objective's variable replaced by what it stands for."""
        if self.objective_row is None:
            return self.cost
        row, multiplier = self.objective_row
        cost = P.add_to(dict(self.cost), row.coefficients, -multiplier)
        return {monomial: c for monomial, c in cost.items() if not monomial or monomial not in self.cost}

    def minimise(self, cost: FloatPoly, budget: Budget, is_for_obbt: bool = False) -> LinearSolution:
        """Solve the LP. If it is unbounded, the point is the optimum in a large box, good for separation only."""
        self._pass_to_solver(budget)
        solution = self._program.solve(vector(cost, self.columns), budget, is_for_obbt)
        if solution.status == "infeasible":
            self._refute(solution.duals)
        if solution.status == "unbounded" and not is_for_obbt:
            solution = LinearSolution("unbounded", point=self._optimum_in_a_box(cost, budget))
        return solution._replace(value=solution.value + cost.get((), 0.0))

    def _optimum_in_a_box(self, cost: FloatPoly, budget: Budget) -> np.ndarray:
        loose = np.flatnonzero(np.isinf(self.ranges).any(axis=1))
        ranges = self.ranges[loose]
        degrees = np.array([len(monomial) for monomial in self.columns])[loose]
        anchor = np.where(np.isfinite(ranges), np.abs(ranges), 0).max(axis=1, initial=0)
        reach = (np.minimum((4 * self._reach) ** degrees / 4, LARGEST_BOX) + anchor)[:, None]
        self._program.set_ranges(loose, np.clip(ranges, -reach, reach))
        point = self._program.solve(vector(cost, self.columns), budget).point
        self._program.set_ranges(loose, ranges)
        return point

    def widen_box(self) -> bool:
        """Look further out the next time that the LP is unbounded. False once that is far enough."""
        if self._reach > _LAST_REACH:
            return False
        self._reach *= _REACH_GROWTH
        return True

    def _refute(self, ray: np.ndarray) -> None:
        """Raise `Contradiction` if a Farkas ray, of either sign, can be proven."""
        if len(ray) != len(self.rows) or not ray.any():
            return
        for sign in 1, -1:
            terms = certificate_terms(self.ledger, self.multipliers(sign * ray / np.abs(ray).max()))
            if (absurd := prove_empty(self.ledger, terms, self.bounds)) is not None:
                raise Contradiction(absurd)

    def solve(self, budget: Budget) -> LinearSolution:
        """Minimise the objective, and count for each row how long it has been slack."""
        with self._at_fixed_values():
            solution = self.minimise(self.cost, budget)
        if solution.is_optimal:
            idle = (self._matrix @ solution.point + self._constants > SOLVER_NOISE) & (solution.duals == 0)
            for row, is_idle in zip(self.rows, idle.tolist()):
                row.idle = row.idle + 1 if is_idle else 0
        if solution.is_optimal or not self.solution.is_optimal:
            self.solution = solution
        return solution

    @cached_property
    def fixed_values(self) -> list[Row]:
        """For each fixed variable, an equation that holds it at its value. It has no terms, so no proof can use it."""
        frame = self.frame
        pairs = (
            (frame.scaled_of[x], frame.scaled(x, value))
            for x, value in self.scope.fixed_values.items()
            if x in frame.scaled_of
        )
        return [Row((), {(z,): 1.0, (): -value}, 1.0, True, Role.STATED, CONSTRAINT) for z, value in pairs]

    @contextmanager
    def _at_fixed_values(self) -> Iterator[None]:
        """The same as bounds of the LP's columns. A proof bounds its residual over the true ones."""
        if not self.fixed_values:
            yield
            return
        columns = np.array([self.columns[next(iter(row.coefficients))] for row in self.fixed_values])
        true_ranges = self.ranges[columns]
        self._set_ranges(columns, np.array([[-row.coefficients[()]] * 2 for row in self.fixed_values]))
        try:
            yield
        finally:
            self._set_ranges(columns, true_ranges)

    def _set_ranges(self, columns: np.ndarray, ranges: np.ndarray) -> None:
        self.ranges[columns] = ranges
        self._program.set_ranges(columns, ranges)

    def multipliers(self, duals: np.ndarray) -> Multipliers:
        used = np.flatnonzero(duals)
        return [(self.rows[i], weight) for i, weight in zip(used.tolist(), duals[used].tolist())]

    def tableau_rows(self, monomials: Iterable[Monomial], most_rows: int) -> Iterator[tuple[Monomial, Multipliers]]:
        """For those that were basic in the last solve, the rows that add up to the tableau's, where they are few."""
        wanted = {self.columns[monomial]: monomial for monomial in monomials}
        for column, weights in self._program.basis_inverse_rows(wanted):
            weights[np.abs(weights) < ROUNDING] = 0.0
            if np.count_nonzero(weights) <= most_rows:
                yield wanted[column], self.multipliers(weights)
