"""What the moves work on: one scope's relaxation, and the best bound that it has given."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial, Poly
from ..core.budget import Budget
from ..core.display import Figures
from ..core.numerics import CLOSED, EPSILON
from ..core.progress import is_nearly_closed, share_gained
from ..core.strategy import STRATEGY
from ..heuristics.incumbents import Incumbents
from ..heuristics.table import Heuristics
from ..presolve.frame import Affine, Frame
from ..presolve.propagation import propagate
from ..presolve.scope import Scope
from ..presolve.sublevel import Sublevel
from ..proof.minimum import Bound, prove_minimum
from ..relaxation.duality import prove_by, prove_solution
from ..relaxation.lifted import Relaxation
from ..relaxation.rows import Multipliers, Row
from ..relaxation.separators.separation import Separation
from ..sos.box.form import BoxForm
from ..sos.core import Hierarchy
from ..sos.form import Options
from ..sos.program import MomentProgram
from .directions import directions
from .records import CutRecord, ProgramRecord, SearchRecord
from .settings import Settings

_LARGEST_SEPARATED_BLOCK = 30  # rows; a larger block's cuts are too dense for the LP


class LpUse(Enum):
    """Whether a search solves its LP. If it does not, certificates are proven as they are."""

    SOLVED = auto()
    DEFERRED = auto()  # the sums of squares on the box are quicker, so it waits until they stall
    SKIPPED = auto()  # its rows would defeat the simplex method


@dataclass(frozen=True)
class RootBound:
    """A bound in floats, the rows and multipliers that give it, and the point that it was found at."""

    value: float = -math.inf
    multipliers: Multipliers = field(default_factory=list)
    point: dict[Monomial, float] = field(default_factory=dict)
    is_proven: bool = False  # whether the search's proven bound has all that these multipliers can give

    @property
    def rows(self) -> set[Row]:
        return {row for row, _ in self.multipliers}


class Search:
    """Whenever the search stops, `relaxation` and `best` are the best so far. `preset` is as for `Frame`.

    Only its own methods set its attributes. A move writes what the others should know into one of its three records.
    """

    def __init__(
        self,
        scope: Scope,
        settings: Settings,
        incumbents: Incumbents,
        budget: Budget,
        preset: Mapping[int, Affine] | None = None,
        is_window: bool = False,
        heuristics: Heuristics | None = None,
    ) -> None:
        self.scope, self.settings, self.incumbents, self._preset = scope, settings, incumbents, preset
        self.is_window = is_window  # whether the scope is a part of a larger one
        self.heuristics = heuristics or Heuristics(incumbents)
        incumbents.set_typical_values(scope)
        self.relaxation = Relaxation(Frame(scope, preset=preset), budget)
        self.separation = Separation(self.relaxation.frame, self.relaxation.facts, self.relaxation.columns)
        options = Options(
            settings.choice, Separation, settings.degree, may_branch=settings.objective_bound, is_window=self.is_window
        )
        self.hierarchy = Hierarchy(self.relaxation, incumbents, options)
        self.cuts, self.programs, self.record = CutRecord(), ProgramRecord(), SearchRecord()
        self._best = RootBound()
        self._proven: Bound | None = None
        self._lp_use = LpUse.SOLVED
        self.sublevel: Sublevel | None = None  # the case that the objective is below an incumbent's
        self.under_cutoff: Search | None = None  # the search in that case
        self.directions = directions(scope, seed=0)  # those in which the set has not been looked at yet
        self.ceiling = math.inf  # a bound past this is of no more use than one that reaches it

    @cached_property
    def box_form(self) -> BoxForm | None:
        """Only the objective's row carries its bound. It uses no rows either, so it outlasts a restart."""
        return self.hierarchy.form(BoxForm) if self.settings.objective_bound else None

    def enter(self, case: Sublevel, budget: Budget) -> Search:
        """A new search on the points of a case. Raises `Contradiction` if propagation finds none."""
        self.sublevel, self.under_cutoff = case, None
        propagate(case.scope, budget, P.support(case.case.target))
        self.under_cutoff = inner = Search(case.scope, self.settings, self.incumbents, budget)
        inner.ceiling = case.case.cutoff
        return inner

    def refute_its_case(self, absurd: int) -> None:
        assert self.sublevel is not None
        self.offer_proof(self.sublevel.refuted(absurd))
        self.under_cutoff = None

    def restarted(self, budget: Budget) -> Search:
        """A new search on the scope, in a frame that fits its bounds as they are now."""
        fresh = Search(self.scope, self.settings, self.incumbents, budget, self._preset, self.is_window)
        fresh.ceiling = self.ceiling
        return fresh

    def restart(self, budget: Budget) -> None:
        """Go on from the termwise relaxation in such a frame, unless there is no time to build it."""
        fresh = self.restarted(budget)
        fresh.relaxation.add_envelopes(budget, self.is_window)
        if not budget.expired:
            self.continue_as(fresh)

    def continue_as(self, fresh: Search) -> None:
        self.relaxation, self.separation, self.hierarchy = fresh.relaxation, fresh.separation, fresh.hierarchy
        self._best, self.cuts, self.programs = fresh.best, fresh.cuts, fresh.programs
        self.offer_proof(fresh.proven)

    @property
    def objective(self) -> Poly:
        return self.scope.objective or {}

    @property
    def describes_the_set(self) -> bool:
        return self.settings.describes_the_set(self.scope.objective is not None)

    @property
    def is_lp_slow(self) -> bool:
        return self._lp_use is not LpUse.SOLVED

    @property
    def is_lp_deferred(self) -> bool:
        return self._lp_use is LpUse.DEFERRED

    @property
    def can_solve_lp(self) -> bool:
        return self.relaxation.has_envelopes and not self.is_lp_slow

    @property
    def has_lifted_rows(self) -> bool:
        """Whether the products have columns: for the envelopes, or for a certificate that stands in for the LP."""
        return self.relaxation.has_envelopes or self.is_lp_slow

    def skip_lp(self) -> None:
        if not self.is_lp_deferred:
            self._lp_use = LpUse.SKIPPED

    def defer_lp(self) -> None:
        self._lp_use = LpUse.DEFERRED

    def start_lp(self, budget: Budget) -> None:
        self._lp_use = LpUse.SOLVED
        if not self.relaxation.has_envelopes:
            self.relaxation.add_envelopes(budget)

    @property
    def has_integers(self) -> bool:
        return any(map(self.scope.is_integer, self.relaxation.frame.scaled_of))

    @property
    def bound(self) -> float:
        """The best bound, whether or not it has been proven yet."""
        return max(self.best.value, self.proven_value)

    @property
    def best(self) -> RootBound:
        """That of the rows."""
        return self._best

    def take_bound(self, best: RootBound) -> None:
        """Its rows are those of the relaxation."""
        self._best = best

    @property
    def is_proven(self) -> bool:
        """Whether the proof closes the gap."""
        return self.proven_value >= self.goal

    @property
    def bound_in_floats(self) -> float:
        """The best of the root, the trees and the search under the cutoff."""
        return max(self.strongest.bound, self.bound, self.record.tree_bound, self.record.sos_bound)

    @property
    def proven(self) -> Bound | None:
        """The best proof that has been offered."""
        return self._proven

    @property
    def proven_value(self) -> float:
        return -math.inf if self.proven is None else self.proven.value

    def figures(self) -> Figures:
        return Figures(self.bound_in_floats, self.proven_value, self.incumbents.value, self.record.nodes)

    @property
    def strongest(self) -> Search:
        """This search or the one under the cutoff, whichever has the better rows."""
        inner = self.under_cutoff
        return inner if inner is not None and inner.best.value >= self.best.value else self

    @property
    def target(self) -> float:
        """What the gap is measured to."""
        return min(self.ceiling, self.incumbents.value)

    @property
    def goal(self) -> float:
        """The bound at which the search may stop."""
        return min(self.ceiling, self.incumbents.value - self.incumbents.tolerance)

    @property
    def wants_a_better_bound(self) -> bool:
        """Whether a bound that no row but the objective's will carry is of any use."""
        if not self.settings.objective_bound or self.scope.objective is None or self.is_proven:
            return False
        # With fixed variables that are read as free, the gap may lie in that, and the rows already do without it.
        return not self.relaxation.fixed_values or self.best.value <= self.proven_value + CLOSED * abs(self.best.value)

    @property
    def is_closed(self) -> bool:
        return self.bound >= self.goal

    @property
    def is_nearly_closed(self) -> bool:
        return is_nearly_closed(self.bound, self.incumbents.value)

    def separate_blocks_of(self, program: MomentProgram, degree: int) -> None:
        """From now on, cut off the points at which one of this program's small blocks is not semidefinite.

        Only a program of degree 2 takes the place of an earlier one.
        """
        if degree == 2 or not self.separation.blocks:
            self.separation.blocks = [block for block in program.blocks if len(block.basis) <= _LARGEST_SEPARATED_BLOCK]

    def offer_proof(self, bound: Bound | None) -> None:
        if bound is not None and (self.proven is None or bound.value > self.proven.value):
            self._proven = bound

    def prove_best(self, budget: Budget) -> None:
        """Prove the rows' bound, and that of the box."""
        relaxation, objective = self.relaxation, self.objective
        if not self.best.is_proven and self.best.multipliers:
            bound = prove_by(relaxation.frame, objective, self.best.multipliers, budget)
            self.offer_proof(bound or prove_solution(relaxation, objective, relaxation.solution, budget))
            self._best = replace(self.best, is_proven=True)
        self.offer_proof(prove_minimum(self.scope.ledger, objective, [], self.scope.bounds))

    def take_lp_bound(self, budget: Budget) -> None:
        """Take the LP's optimum as the best. With unbounded columns its value means nothing without a proof."""
        relaxation, solution = self.relaxation, self.relaxation.solution
        if not solution.is_optimal or solution.value < self.best.value - EPSILON * abs(self.best.value):
            return
        point = dict(zip(relaxation.columns, solution.point.tolist()))
        self._best = RootBound(solution.value, relaxation.multipliers(solution.duals), point)
        if not relaxation.is_boxed and self.incumbents.can_exist:
            self.offer_proof(prove_solution(relaxation, self.objective, solution, budget))


class Checkpoint:
    """The rows as they were, for a move whose new rows would only slow every later LP if they gain nothing."""

    def __init__(self, search: Search) -> None:
        relaxation = search.relaxation
        self._search, self._best = search, search.best
        self._solution = relaxation.solution
        self._duals = dict.fromkeys(relaxation.rows, 0.0) | dict(zip(relaxation.rows, self._solution.duals.tolist()))

    def restore_unless_it_paid(self) -> bool:
        """Returns whether the new rows stay."""
        search = self._search
        has_paid = share_gained(self._best.value, search.best.value, search.target) > STRATEGY.least_gain
        if not has_paid:
            self.restore()
        return has_paid

    def restore(self) -> None:
        search, relaxation = self._search, self._search.relaxation
        relaxation.remove(lambda row: row not in self._duals)
        search.take_bound(self._best)
        duals = np.array([self._duals.get(row, 0.0) for row in relaxation.rows])
        relaxation.solution = self._solution._replace(duals=duals)
