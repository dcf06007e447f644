"""The bound of one node: propagation, the LP, and more tangents while they pay."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..algebra.polynomial import Poly
from ..backends.linear.node_lp import NodeSolution
from ..core.budget import Budget
from ..core.numerics import FARTHEST
from ..core.strategy import STRATEGY
from ..relaxation.rows import CONSTRAINT
from .envelopes import SIGNS
from .node import Node, NodeState
from .node_program import NodeProgram
from .program import RootProgram
from .propagation import Conflict, Propagator
from .rows import NodeRows
from .tightening import Tightener
from .trail import AT_THE_ROOT, Domain, Reason, Trail

# Each level of the tree and each cutoff row is an open case, of which the checker allows `MAX_OPEN_CASES`.
_DEEPEST = 200
_MOST_CUTOFF_ROWS = 40

_SOLVES = 6  # the most for one node, with new tangents between them
_SOLVES_AT_THE_ROOT = 40
_SOLVES_BEFORE_STALLING = 2
_LEAST_ERROR = 1e-8  # of a scaled term
_BASE_WEIGHT = 1e-4  # of a term's error where no multiplier reaches it


class Bounder:
    """`cutoff` is the bound from which a node is of no interest.

    The cutoff row follows it down, and lets propagation and reduced costs tighten bounds. With a `fixed_cutoff_row`
    it stays at that value. If that is infinite, what a node learns of its bounds holds for every objective.
    """

    def __init__(self, program: RootProgram, fixed_cutoff_row: float | None = None) -> None:
        self.program, self.rows, self.trail = program, NodeRows(program), Trail()
        rows, trail = self.rows, self.trail
        self._cutoff_rows_left = _MOST_CUTOFF_ROWS if fixed_cutoff_row is None else 0
        self._propagator, self._lp = Propagator(rows, trail), NodeProgram(rows)
        self.tightener = Tightener(rows, self._lp, trail)
        self.cutoff = math.inf
        self._objective_key = _key_of_the_objective(self.program)
        self._constraint_rows = np.flatnonzero([row.kind == CONSTRAINT for row in self.program.rows])
        self._constraints = self.program.matrix[self._constraint_rows].T.tocsr()
        if fixed_cutoff_row is not None:
            rows.set_cutoff(fixed_cutoff_row)

    def set_cutoff(self, cutoff: float) -> None:
        self.cutoff = cutoff
        if cutoff < self.rows.cutoff and self._cutoff_rows_left:
            self._cutoff_rows_left -= 1
            self.rows.set_cutoff(cutoff)

    def new_root(self) -> Node:
        limits = self.program.limits
        domain = Domain(limits.copy(), np.full(len(limits), AT_THE_ROOT, dtype=np.int64))
        return Node(NodeState(domain, self.rows.first_contacts()))

    def can_split(self, node: Node) -> bool:
        has_point = node.state is not None and node.state.point is not None
        return has_point and node.bound < self.cutoff and node.depth < _DEEPEST

    def bounded_child(self, node: Node, key: int, limit: float, budget: Budget) -> Node:
        """The branch with this new limit."""
        child = node.child()
        assert child.state is not None
        child.decision = self.trail.note(child.state.domain, key, limit, self.program.rounded_one(key, limit), None)
        self.bound(child, budget)
        return child

    def set_objective(self, objective: Poly) -> None:
        """It is linear, in the problem's own variables."""
        self.program.set_objective(objective)
        self._lp.take_objective()
        self._objective_key = _key_of_the_objective(self.program)

    def closes_by_its_box(self, node: Node) -> bool:
        """Whether the ranges of the objective's variables reach the cutoff. If so, the node takes that bound."""
        state, cost = node.state, self.program.cost
        assert state is not None
        columns = np.flatnonzero(cost)
        value = self.program.offset - np.abs(cost[columns]) @ state.domain.limits[2 * columns + (cost[columns] < 0)]
        if value >= self.cutoff:
            node.bound, state.evidence = float(value), Reason(self.trail.now, table=b"")  # it needs no row
        return bool(value >= self.cutoff)

    def room_above(self, bound: float) -> float:
        """The gain that would close a node with this bound, or one of the bound's own size if that is less."""
        return min(self.cutoff - bound, max(abs(bound), 1.0))

    def bound(self, node: Node, budget: Budget) -> None:
        """Raise the node's bound as far as its own LP goes. If that fails, it keeps its parent's bound and point."""
        state = node.state
        assert state is not None
        if (conflict := self._propagator.propagate(state.domain, state.contacts, budget)) is not None:
            node.bound, state.evidence = math.inf, conflict
            return
        basis, most = state.basis, _SOLVES if node.depth else _SOLVES_AT_THE_ROOT
        budget = budget.share(STRATEGY.quick_work)
        for count in range(1, most + 1):
            before, solution = node.bound, self._solve(node, basis, budget)
            if solution.status != "optimal" and node.bound == -math.inf:
                self._aim_at_the_objective(state)
            if solution.status != "optimal" or node.bound >= self.cutoff:
                return
            state.point, basis = solution.point, None
            held_by_tangents = self._measure_errors(state, solution)
            has_stalled = (
                count > _SOLVES_BEFORE_STALLING and node.bound - before < STRATEGY.large_gain * held_by_tangents
            )
            if has_stalled or held_by_tangents < STRATEGY.large_gain * self.room_above(node.bound) or budget.spent:
                break
            self.rows.update(state.domain.limits, state.contacts)
        state.basis = self._lp.basis()

    def _solve(self, node: Node, basis: Any, budget: Budget) -> NodeSolution:
        """One LP. The node takes its bound, and what its reduced costs say of the points below the cutoff."""
        state, rows, lp = node.state, self.rows, self._lp
        assert state is not None
        solution = lp.minimise_objective(state.domain, basis, self.cutoff, budget)
        if solution.status == "infeasible":
            node.bound, state.evidence = math.inf, Conflict(rows.reason(solution.duals, self.trail.now))
        elif solution.status in ("optimal", "cut off"):
            lowest, reduced_costs = lp.lowest(lp.cost, solution.duals, state.domain)
            value = self.program.offset + rows.cost_unit * lowest
            if value >= node.bound:
                node.bound, state.evidence = value, rows.reason(rows.cost_unit * solution.duals, self.trail.now)
            if value < self.cutoff:
                self.tightener.by_reduced_costs(state.domain, solution.duals, lowest, reduced_costs)
        return solution

    def _aim_at_the_objective(self, state: NodeState) -> None:
        """Have the objective's variables split on the sides without an end. Far out, a branch may be empty."""
        count, cost = len(self.program.variables), self.program.cost
        lower, upper = -state.domain.limits[::2], state.domain.limits[1::2]
        state.point = np.clip(0.0, lower, upper)
        is_endless = np.where(cost > 0, lower == -math.inf, upper == math.inf)
        state.errors = state.nonconvex_errors = (np.abs(cost) * is_endless * (np.abs(state.point) < FARTHEST))[:count]

    def _measure_errors(self, state: NodeState, solution: NodeSolution) -> float:
        """Set the variables' errors and the next points of contact.

        A term's error is weighted by its multipliers. Returns the sum of those that new tangents would remove.
        """
        rows, point = self.rows, solution.point
        convex_errors, nonconvex_errors = np.zeros((2, len(self.program.variables)))
        contacts, held_by_tangents = list(state.contacts), 0.0
        # A row of the root may hold a term in place of the node's own, so the model's constraints are asked too.
        sensitivities = np.abs(self._lp.cost - self._constraints @ solution.duals[self._constraint_rows])
        for i, family in enumerate(rows.families):
            sizes, is_convex = family.errors(point, state.domain.limits)
            sizes[sizes < _LEAST_ERROR] = 0.0
            duals = solution.duals[rows.starts[i] : rows.starts[i + 1]].reshape(len(sizes), -1).sum(axis=1)
            weighted = sizes * (np.maximum(duals, sensitivities[family.term_columns]) + _BASE_WEIGHT)
            is_convex &= sizes > 0
            if is_convex.any():
                held_by_tangents += float(weighted[is_convex].sum())
                contacts[i] = _with_contacts(contacts[i], point[family.operands[:, 0]], is_convex)
                convex_errors += rows.incidences[i] @ (weighted * is_convex)
            nonconvex_errors += rows.incidences[i] @ (weighted * ~is_convex)
        if (key := self._objective_key) is not None:
            nonconvex_errors[key // 2] += self._held_by_a_split(key, state.domain, point)
        state.errors = (convex_errors + nonconvex_errors) * rows.cost_unit
        state.nonconvex_errors, state.contacts = nonconvex_errors * rows.cost_unit, contacts
        return held_by_tangents * rows.cost_unit

    def _held_by_a_split(self, key: int, domain: Domain, point: np.ndarray) -> float:
        """Branch on the objective's variable when it is at a branching bound. Returns an error to that end."""
        column, change = key // 2, int(domain.changes[key])
        is_from_a_split = change != AT_THE_ROOT and self.trail[change].reason is None
        if not is_from_a_split or SIGNS[key % 2] * point[column] + domain.limits[key] > _LEAST_ERROR:
            return 0.0
        return abs(self._lp.cost[column]) * min(domain.widths[column], max(abs(point[column]), 1.0))


def _key_of_the_objective(program: RootProgram) -> int | None:
    """If the objective is one variable, the end towards which it is minimised."""
    cost = program.cost[: len(program.variables)]
    columns = np.flatnonzero(cost)
    return int(2 * columns[0] + (cost[columns[0]] < 0)) if len(columns) == 1 else None


def _with_contacts(contacts: np.ndarray, values: np.ndarray, is_new: np.ndarray) -> np.ndarray:
    """Each new point of contact takes the place of the one that is furthest from it."""
    terms, contacts = np.flatnonzero(is_new), contacts.copy()
    furthest = np.abs(contacts[terms] - values[terms, None]).argmax(axis=1)
    contacts[terms, furthest] = values[terms]
    return contacts
