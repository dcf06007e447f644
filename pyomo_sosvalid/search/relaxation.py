"""The lifted linear program: one column for each monomial, and rows that each carry their proof."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Container, Iterable, Mapping

import numpy as np
import scipy.sparse as sp

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly, Monomial, Poly
from ..budget import Budget
from ..hierarchy.rows import FLOOR, OPTIONAL, STATED, Row, Weighted, fact_row, make_row, stack
from ..presolve.cases import Bound, discharge, near_minimum
from ..presolve.frame import Frame
from ..presolve.scope import Contradiction
from ..proof.minimum import prove_empty
from ..proof.steps import Term
from ..solvers.highs import LinearProgram, LinearSolution
from .curves import cone_envelope, curve_envelope
from .floor import Terms
from .separation import PRODUCT, TANGENT, Separator

CONSTRAINT, ENVELOPE = "constraint", "envelope"
_FAR = 1e12  # a column bound past this only harms the LP solver


class Relaxation:
    """Starts as the termwise relaxation of a scope, in the frame's coordinates."""

    def __init__(self, frame: Frame, budget: Budget) -> None:
        self.frame, self.scope, self.ledger, self.bounds = frame, frame.scope, frame.ledger, frame.bounds
        self.facts = [frame.restate(fact) for fact in self.scope.constraints]
        self.cost: FloatPoly = P.floats(frame.image(self.scope.objective or {}))
        self.columns: dict[Monomial, int] = {(z,): j for j, z in enumerate(frame.original)}
        self.rows: list[Row] = []
        self.separator = Separator(frame, self.facts, self.columns)
        self.solution = LinearSolution("failed")
        self._program, self._known = LinearProgram(), set[object]()
        self.ranges = np.zeros((0, 2))
        self._matrix, self._constants = sp.csr_matrix((0, 0)), np.zeros(0)
        self._reach = 64.0
        roles = (STATED if fact in self.scope.stated else FLOOR for fact in self.scope.constraints)
        rows = [fact_row(self.ledger, self.bounds, fact, role, CONSTRAINT) for fact, role in zip(self.facts, roles)]
        self.constraints = [row for row in rows if row is not None]
        polys = [*(row.coefficients for row in self.constraints), self.cost]
        self.monomials = list({m: None for poly in polys for m in poly if len(m) > 1})
        stack([self.cost], self.columns)
        budget.charge(8e-6 * sum(len(row.coefficients) for row in self.constraints) + 1.5e-4 * len(frame.twin))
        curves = (terms for t in self.scope.curves for terms in curve_envelope(frame, t))
        cones = (terms for cone in self.scope.cones for terms in cone_envelope(frame, cone))
        self.add(self.constraints, budget)
        self.add_terms(self.separator.floor.envelopes(self.monomials), FLOOR, ENVELOPE, budget)
        self.add_terms((*curves, *cones), FLOOR, TANGENT, budget)
        self.base_columns, self.base_entries = len(self.columns), self._matrix.nnz

    def add_terms(self, sums: Iterable[Terms], role: str, kind: str, budget: Budget) -> int:
        rows = []
        for count, terms in enumerate(sums):
            if count % 256 == 255 and budget.expired:
                break
            row = make_row(self.ledger, self.bounds, terms, role, kind)
            if row is not None and not (kind == ENVELOPE and len(row.coefficients) == 2):  # a column's own range
                rows.append(row)
        budget.charge((1e-4 if kind == TANGENT else 1.5e-5) * len(rows))
        return self.add(rows, budget)

    def add(self, rows: Iterable[Row], budget: Budget) -> int:
        """Add the rows that are new, and count them."""
        fresh = []
        for row in rows:
            if (key := _key(row)) not in self._known:
                self._known.add(key)
                fresh.append(row)
        matrix, constants = stack((row.coefficients for row in fresh), self.columns)
        added = list(self.columns)[len(self.ranges) :] if len(self.columns) > len(self.ranges) else []
        ranges = self._clipped(added)
        self._program.add_columns(ranges)
        self.ranges = np.vstack([self.ranges, ranges])
        self._matrix.resize(len(self.rows), len(self.columns))
        if fresh:
            upper = np.where([row.equality for row in fresh], -constants, np.inf)
            self._program.add_rows(matrix, -constants, upper)
            self._matrix = sp.vstack([self._matrix, matrix], format="csr")
            self._constants = np.concatenate([self._constants, constants])
            self.rows += fresh
        budget.charge(2e-4 + 1e-6 * matrix.nnz + 4e-6 * len(added))
        return len(fresh)

    def _clipped(self, monomials: list[Monomial]) -> np.ndarray:
        ranges = np.array([self.bounds.range(m) for m in monomials]).reshape(-1, 2)
        return np.where(np.abs(ranges) < _FAR, ranges, [-np.inf, np.inf])

    def remove(self, doomed: Callable[[Row], bool]) -> None:
        """Delete the optional rows that meet a test."""
        gone = np.array([row.role == OPTIONAL and doomed(row) for row in self.rows], dtype=bool)
        if gone.any():
            self._program.delete_rows(np.flatnonzero(gone).tolist())
            self._known.difference_update(_key(row) for row, out in zip(self.rows, gone) if out)
            self.rows = [row for row, out in zip(self.rows, gone) if not out]
            self._matrix, self._constants = self._matrix[~gone], self._constants[~gone]
            if self.solution.status == "optimal":
                self.solution = self.solution._replace(duals=self.solution.duals[~gone[: len(self.solution.duals)]])

    def refresh(self, x: int) -> None:
        """Take on a variable's new bounds."""
        self.frame.refresh(x)
        j = self.columns[(self.frame.twin[x],)]
        self.ranges[j] = self._clipped([(self.frame.twin[x],)])
        self._program.set_ranges(np.array([j]), self.ranges[j : j + 1])

    @property
    def is_boxed(self) -> bool:
        return bool(np.isfinite(self.ranges).all())

    def is_used(self, monomial: Monomial) -> bool:
        """Whether the termwise relaxation has a column for it."""
        return self.columns.get(monomial, self.base_columns) < self.base_columns

    def is_high(self, row: Row, degree: int = 2) -> bool:
        """Whether the row needs a column that is above this degree and not termwise."""
        return row.role == OPTIONAL and any(len(m) > degree and not self.is_used(m) for m in row.coefficients)

    def vector(self, poly: FloatPoly) -> np.ndarray:
        cost = np.zeros(len(self.columns))
        cost[[self.columns[m] for m in poly if m]] = [c for m, c in poly.items() if m]
        return cost

    def minimise(self, cost: FloatPoly, budget: Budget, cheap: bool = False) -> LinearSolution:
        """Solve the LP. If it is unbounded, the point is the optimum in a large box, good for separation only."""
        vector = self.vector(cost)
        solution = self._program.solve(vector, budget, cheap)
        if solution.status == "infeasible":
            self._refute(solution.duals)
        if solution.status == "unbounded":
            loose = np.flatnonzero(np.isinf(self.ranges).any(axis=1))
            degrees = np.array([len(m) for m in self.columns])[loose]
            anchor = np.where(np.isfinite(self.ranges[loose]), np.abs(self.ranges[loose]), 0).max(axis=1, initial=0)
            reach = (np.minimum((4 * self._reach) ** degrees / 4, 1e9) + anchor)[:, None]
            self._program.set_ranges(loose, np.clip(self.ranges[loose], -reach, reach))
            solution = LinearSolution("unbounded", point=self._program.solve(vector, budget).point)
            self._program.set_ranges(loose, self.ranges[loose])
        return solution._replace(value=solution.value + cost.get((), 0.0))

    def _refute(self, ray: np.ndarray) -> None:
        for sign in (1, -1) if len(ray) == len(self.rows) and np.abs(ray).max(initial=0.0) > 0 else ():
            absurd = prove_empty(self.ledger, self.terms(self.weights(sign * ray / np.abs(ray).max())), self.bounds)
            if absurd is not None:
                raise Contradiction(absurd)

    def solve(self, budget: Budget) -> LinearSolution:
        """Minimise the objective, and count for each row how long it has been slack."""
        solution = self.minimise(self.cost, budget)
        if solution.status == "optimal":
            slack = (self._matrix @ solution.point + self._constants > 1e-7) & (solution.duals == 0)
            for row, idle in zip(self.rows, slack.tolist()):
                row.idle = row.idle + 1 if idle else 0
        if solution.status == "optimal" or self.solution.status != "optimal":
            self.solution = solution
        return solution

    def cut(self, budget: Budget, rounds: int, enough: float, spare: Container[Row] = ()) -> None:
        """Rounds of cheap cuts against the LP's optimum, until they stall or the bound is `enough`."""
        solution, stalled = self.solve(budget), 0
        first = solution.value
        for _ in range(rounds):
            if not len(solution.point) or solution.value >= enough or stalled >= 3 or budget.spent:
                break
            cuts = self.separator.cuts(solution.point, budget, max(100, len(self.columns) // 2))
            if solution.status == "optimal":
                self.remove(lambda row: row.idle > 3 and row not in spare)
            if not self.add(cuts, budget):
                if solution.status == "optimal" or self._reach > 1e5:
                    break
                self._reach *= 64
            before, solution = solution.value, self.solve(budget)
            first = first if first > -math.inf else solution.value
            room = min(enough - before, max(abs(before), 1e-3)) if before > -math.inf else math.inf
            stalled = 0 if solution.value - before > 2e-3 * min(room, 20 * (solution.value - first)) else stalled + 1
            stalled *= solution.status == "optimal"

    def touch(self, point: Mapping[int, float], budget: Budget) -> None:
        """Tangents at and beside a point of the problem. At a convex problem's optimum they are all that it needs."""
        frame, sums = self.frame, list[Terms]()
        squares = [frame.original[m[0]] for m in self.monomials if len(m) == 2 and m[0] == m[1]]
        for x in (x for x in squares if x in point):
            z, (shift, scale) = frame.twin[x], frame.affine[x]
            at, (low, high) = (point[x] - shift) / scale, self.bounds[z]
            near = [at + step * max(1.0, abs(at)) for step in (0, 2**-10, -(2**-10), 2**-5, -(2**-5))]
            sums += [self.separator.floor.under_square((z,), a) for a in near if low < a < high and abs(a) < 1e6]
        self.add_terms(sums, OPTIONAL, TANGENT, budget)

    def multiply_equalities(self, budget: Budget) -> int:
        return self.add_terms(self.separator.products.equalities(), OPTIONAL, PRODUCT, budget)

    def weights(self, duals: np.ndarray) -> Weighted:
        used = np.flatnonzero(duals)
        return [(self.rows[i], weight) for i, weight in zip(used.tolist(), duals[used].tolist())]

    def terms(self, weighted: Weighted) -> list[Term]:
        return [row.weighted(self.ledger, weight) for row, weight in weighted if weight > 0 or row.equality]

    def prove_by(self, target: Poly, weighted: Weighted, budget: Budget, frame: Frame | None = None) -> Bound | None:
        """`L` and the fact `target >= L`, for a linear target in the problem's own coordinates."""
        budget.charge(1e-4 + 4e-6 * sum(len(row.coefficients) + 3 for row, _ in weighted))
        with budget.log.timing("proofs"):
            return (frame or self.frame).prove_minimum(target, self.terms(weighted))

    def prove(self, target: Poly, solution: LinearSolution, budget: Budget) -> Bound | None:
        """The same from a solution of the LP."""
        if solution.status != "optimal":
            return None
        proven = self.prove_by(target, self.weights(solution.duals), budget)
        if proven is None and target is self.scope.objective:
            case = near_minimum(self.frame, target, solution.value, budget)
            found = case and self.prove_by(target, self.weights(solution.duals), budget, case[1])
            proven = discharge(self.ledger, case[0], target, found) if case and found else None
        for share in (1e-8, 1e-6) if proven is None else ():
            # Leaning on the finite end of each half-bounded column leaves a residual of the harmless sign.
            lean, cost = np.isfinite(self.ranges) @ [1.0, -1.0], self.vector(P.floats(self.frame.image(target)))
            if lean.any() and proven is None:
                again = self._program.solve(cost - share * np.abs(cost).max() * lean, budget)
                proven = self.prove_by(target, self.weights(again.duals), budget) if again.status == "optimal" else None
        return proven

    def direct_cost(self) -> tuple[FloatPoly, Row | None]:
        """If the objective is one variable that one constraint bounds, the cost without it, and that constraint."""
        own = [m for m in self.cost if m]
        if len(own) == 1 == len(own[0]):
            uses = Counter(v for row in self.constraints for m in row.coefficients for v in m)
            for row in self.constraints if uses[own[0][0]] == 1 else ():
                ratio = self.cost[own[0]] / row.coefficients.get(own[0], math.inf)
                if (ratio > 0 or (ratio and row.equality)) and len(row.coefficients) > 2:
                    cost = P.add_to(dict(self.cost), row.coefficients, -ratio)
                    cost.pop(own[0], None)
                    return cost, row
        return self.cost, None

    def point(self, values: np.ndarray) -> dict[int, float]:
        """The problem's own variables at a point of the lifted space."""
        return {x: self.frame.unscale(x, value) for x, value in zip(self.frame.twin, values.tolist())}


def _key(row: Row) -> object:
    return tuple(term[1:] for term in row.terms)
