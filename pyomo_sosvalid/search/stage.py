"""One sum-of-squares program over a relaxation, and its certificate split into linear rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly, Poly
from ..algebra.rational import ONE
from ..budget import Budget
from ..hierarchy.module import Module
from ..hierarchy.program import MomentProgram
from ..hierarchy.rows import OPTIONAL, STATED, Row, Weighted, fact_row, make_row
from ..presolve.scope import Contradiction
from ..proof.minimum import prove_empty
from ..solvers.conic import FAILED, ConicSolver, Solution, SolverChoice
from .plans import Plan, Planner
from .relaxation import Relaxation
from .separation import PRODUCT, SQUARES, Separator
from .splitting import split
from .tightening import Oracle

_TOLERANCE = 1e-5
_ROUNDS = 8
_MOST_SPREAD = 500


class Stage:
    """The plan's modules, joined to the relaxation's rows that matter."""

    def __init__(self, relaxation: Relaxation, planner: Planner, plan: Plan, choice: SolverChoice, budget: Budget):
        self.relaxation, self.plan, self._choice = relaxation, plan, choice
        self._ledger, self._bounds = ledger, bounds = relaxation.ledger, relaxation.bounds
        module = Module()
        for clique, degree in plan.cliques:
            planner.generators.extend(module, clique, degree)
        rows = [row for row in relaxation.rows if self._matters(row, planner.helpers)]
        present = {row.terms[0][1:] for row in rows if len(row.terms) == 1}
        scalars = [
            t._replace(weight=ONE) for t in module.scalars if t[1:] not in present and len(t.facts + t.basis) > 1
        ]
        products = (make_row(ledger, bounds, (term,), OPTIONAL, PRODUCT) for term in scalars)
        ends = (fact_row(ledger, bounds, fact, STATED, "bound") for fact in bounds.cite(relaxation.frame.original))
        self._rows = rows + [row for row in products if row is not None]
        self._rows += [row for row in ends if row is not None and abs(row.coefficients[()]) < 1e4]
        self.program = MomentProgram(ledger, list(module.blocks), [(z,) for z in relaxation.frame.original])
        self._separator = Separator(relaxation.frame, relaxation.facts, self.program.columns)
        self._solver: ConicSolver | None = None
        self.weighted: Weighted = []
        self.numeric, self.point, self.status = -math.inf, np.zeros(0), "failed"
        budget.charge(2e-5 * len(scalars) + 3e-6 * sum(len(row.coefficients) for row in self._rows))

    def _matters(self, row: Row, helpers: set[int]) -> bool:
        if helpers and not helpers.isdisjoint(P.support(row.coefficients)):
            return False
        if row.role == OPTIONAL:
            return row.idle == 0 and row.kind != SQUARES and not self.relaxation.is_high(row)
        return not row.terms[0].factor or len(row.terms[0].basis[-1]) > 1  # the blocks imply tangents of squares

    def _assemble(self, rows: list[Row], budget: Budget) -> ConicSolver:
        conic = self.program.with_rows(rows)
        budget.charge(1e-3 + 1e-6 * conic.matrix.nnz)
        with budget.log.timing("conic solver"):  # Clarabel analyses the factorisation here
            return ConicSolver(conic, self._choice, _TOLERANCE)

    def _solve(self, solver: ConicSolver, cost: FloatPoly, budget: Budget, start: Solution | None = None) -> Solution:
        known = {m: c for m, c in cost.items() if m in self.program.columns}
        solution = solver.solve(self.program.vector(known), budget, start and (start.primal, start.dual))
        if solution.status == "infeasible" and np.abs(solution.dual).max(initial=0.0) > 0:
            terms = self.program.terms(solution.dual / np.abs(solution.dual).max())
            if (absurd := prove_empty(self._ledger, terms, self._bounds)) is not None:
                raise Contradiction(absurd)
            budget.log.note("A solver called a program infeasible, but that could not be proven.")
        return solution

    def optimise(self, budget: Budget, enough: float) -> None:
        """Minimise the objective, with rounds of cheap cuts in between, and add the certificate's rows to the LP."""
        cost, direct = self.relaxation.direct_cost()
        gone = self.relaxation.cost.keys() - {()} if direct is not None else set()
        rows = [row for row in self._rows if gone.isdisjoint(row.coefficients)]
        best, order, start, patient = FAILED, rows, None, False
        for _ in range(_ROUNDS):
            solver, work = self._assemble(rows, budget), budget.work
            # A first-order solve is cut short at first, so that the cuts come in while it still has far to go.
            patient |= solver.name != "scs"
            solution = self._solve(
                solver, cost, budget.share(work if patient else max(work / 4, self.plan.cost / 4)), start
            )
            if not solution.usable:
                self.status = self.status if best.usable else solution.status
                break
            best, order, before = solution, self.program.rows, self.numeric
            self.numeric = cost.get((), 0.0) - float(solver.program.offset @ solution.dual)
            self.point, self.status, solved = solution.primal, solution.status, solution.status == "solved"
            room = min(enough - self.numeric, max(abs(self.numeric), 1e-3))
            if (solved and room <= 0) or budget.spent or (patient and work - budget.work > budget.work):
                break
            if before == -math.inf and self.plan.cost > 0.15:
                before = self.relaxation.solution.value
            if solved and abs(self.numeric - before) < 0.01 * room:
                break
            most = max(200, len(self.point) // 3)
            cuts = self._separator.cuts(self.point, budget, most, 1e-5 if solved else 1e-3, squares=False)
            if not cuts and (solved or patient):
                break
            patient = not cuts
            rows, start = self._renew(solver, solution, cuts)
        self._solver, self.program.rows = None, order
        if best.usable:
            self._rows = list(dict.fromkeys(self._rows + order))
            self.weighted = self._add_rows(best.dual, budget)
            if direct is not None:
                (own,) = gone
                self.weighted.append((direct, self.relaxation.cost[own] / direct.coefficients[own]))

    def _renew(self, solver: ConicSolver, solution: Solution, cuts: list[Row]) -> tuple[list[Row], Solution]:
        """The rows without idle cuts and with the new ones, and the solution carried over to them."""
        rows, count = self.program.rows, len(self.program.rows)
        slack = (solver.program.matrix @ solution.primal + solver.program.offset)[:count]
        idle = (slack > 1e-2) & (solution.dual[:count] < 1e-7 * np.abs(solution.dual).max())
        keep = np.array([row.role != OPTIONAL for row in rows], dtype=bool) | ~idle
        dual = np.concatenate([solution.dual[:count][keep], np.zeros(len(cuts)), solution.dual[count:]])
        return [row for row, stay in zip(rows, keep) if stay] + cuts, solution._replace(dual=dual)

    def starts(self) -> Iterator[np.ndarray]:
        """Points for a local search. The moments' mean may lie between mirrored optima, so one leaves it."""
        count, binaries = len(self.relaxation.frame.twin), self._ledger.variables.binaries
        mean, columns = self.point[:count], self.program.columns
        if count <= _MOST_SPREAD:
            spread = np.diag(
                [x - x * x if z in binaries else 0.0 for z, x in zip(self.relaxation.frame.original, mean)]
            )
            for monomial, value in zip(columns, self.point.tolist()):
                if len(monomial) == 2:
                    i, j = columns[monomial[:1]], columns[monomial[1:]]
                    spread[i, j] = spread[j, i] = value - mean[i] * mean[j]
            signs = np.sign(np.linalg.eigh(spread - np.diag(spread.diagonal()) * 0.99)[1][:, -1])
            yield mean + signs * np.sqrt(np.maximum(spread.diagonal(), 0.0))
        yield mean

    def _add_rows(self, dual: np.ndarray, budget: Budget) -> Weighted:
        weighted = split(self.relaxation, self.program, [clique for clique, _ in self.plan.cliques], dual, budget)
        self.relaxation.add((row for row, _ in weighted if row.role == OPTIONAL), budget)
        return weighted

    def oracle(self, keep_rows: bool) -> Oracle:
        """Bounds from this program, for bound tightening."""
        frame = self.relaxation.frame

        def bound(target: Poly, wanted: Callable[[float], bool], budget: Budget) -> tuple[np.ndarray, int | None]:
            self._solver = self._solver or self._assemble(self._rows, budget)
            cost = P.floats(frame.image(target))
            solution = self._solve(self._solver, cost, budget)
            if not solution.usable:
                return np.zeros(0), None
            fact = None
            if wanted(cost.get((), 0.0) - float(self._solver.program.offset @ solution.dual)):
                budget.charge(1e-3 + 4e-6 * self._solver.program.matrix.nnz)
                proven = frame.prove_minimum(target, self.program.terms(solution.dual, 1e-9))
                fact = proven[1] if proven else None
                if keep_rows:
                    self._add_rows(solution.dual, budget)
            return solution.primal if solution.status == "solved" else np.zeros(0), fact

        return bound
