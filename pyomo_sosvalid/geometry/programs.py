"""The programs that choose a normal, after Behrends and Schöbel, solved on the moment side.

Each asks for a point `x` of the relaxation with `x = anchor + sum of weights * directions`, weights
nonnegative. The multipliers of those equations are the normal, whose support is then proven.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..backends.conic.program import ConicProgram, Solution
from ..core.budget import Budget
from ..core.numerics import CLOSED, LEAST_DEPTH, SOLVER_NOISE
from ..core.strategy import STRATEGY
from ..proof.minimum import Bound, prove_minimum
from ..sos.module import Plan
from ..sos.program import MomentProgram
from ..sos.region import Region
from ..sos.region_plans import Limit
from ..sos.region_proofs import proofs
from .gauges import named_gauge
from .support import Support, is_credible, support, target_of

_NOISES = (1e-7, 1e-4)  # relative sizes below which a normal's entries may be noise


class Candidate(NamedTuple):
    value: float
    normal: np.ndarray
    point: np.ndarray


class Found(NamedTuple):
    """`value` is `rhs - normal . anchor`."""

    value: float
    support: Support


class Programs:
    """The programs over some of a region's variables, for one gauge."""

    def __init__(self, region: Region, variables: Sequence[int], vertices: np.ndarray, prove: bool) -> None:
        self._region, self.variables, self.vertices, self._prove = region, list(variables), vertices, prove

    def near(self, point: np.ndarray, limit: Limit, budget: Budget) -> Found | None:
        """Minimise `b - a.q` with `v.a >= 1`, for each vertex `v`."""

        def candidates(plan: Plan, allowed: Budget) -> list[Candidate | None]:
            return [self._solve(point, v[None], [1.0], plan, allowed) for v in self.vertices]

        return self._best(point, limit, candidates, budget)

    def central(self, limit: Limit, budget: Budget) -> Found | None:
        """Minimise `b` with `v.a >= 1` for one vertex and `v.a <= 1` for all."""
        origin, gains = np.zeros(len(self.variables)), [1.0] + [-1.0] * len(self.vertices)

        def candidates(plan: Plan, allowed: Budget) -> list[Candidate | None]:
            return [self._solve(origin, np.vstack([v, -self.vertices]), gains, plan, allowed) for v in self.vertices]

        return self._best(origin, limit, candidates, budget)

    def nearest(self, point: np.ndarray, plan: Plan, budget: Budget) -> Candidate | None:
        """Minimise `b - a.p` with `v.a <= 1` for all vertices. The value is minus the distance to the relaxation."""
        return self._solve(point, -self.vertices, [-1.0] * len(self.vertices), plan, budget)

    def deepest(self, point: np.ndarray, limit: Limit, budget: Budget) -> Found | None:
        def candidates(plan: Plan, allowed: Budget) -> list[Candidate | None]:
            return [self.nearest(point, plan, allowed)]

        return self._best(point, limit, candidates, budget, below=0.0)

    def cut_off(self, point: np.ndarray, plan: Plan, budget: Budget) -> Bound | None:
        """The deepest cut, from one solve. Its own multipliers prove it, which suits a bounded set and many cuts."""
        region, count, extra = self._region, len(self.variables), len(self.vertices)
        if (built := region.build(plan, budget)) is None:
            return None
        conic, cost = self._extended(built.program, point, -self.vertices, [-1.0] * extra)
        solution = region.solver_for(conic, budget).solve(cost, budget)
        if not solution.usable:
            return None
        value, normal, _ = self._candidate(built.program, conic, solution)
        if value > -LEAST_DEPTH:
            return None
        own_rows = np.r_[count : conic.zeros, conic.zeros + extra : len(solution.dual)]
        solution = solution._replace(
            primal=solution.primal[:-extra], dual=self._affine[1].min() * solution.dual[own_rows]
        )
        target = target_of(dict(zip(self.variables, normal.tolist())))
        with budget.log.timing("proofs"):
            return next(proofs(region, built, target, solution, -value - float(normal @ point), budget), None)

    def by_the_bounds(self, point: np.ndarray) -> Found | None:
        """The bound of a variable that the point passes furthest. It needs no solve."""
        scope, best = self._region.scope, None
        for normal in named_gauge("l1", len(point)):
            entries = dict(zip(self.variables, (normal / (self.vertices @ normal).max()).tolist()))
            if (bound := prove_minimum(scope.ledger, target_of(entries), [], scope.bounds)) is not None:
                value = -bound.value - float(point @ list(entries.values()))
                if best is None or value < best.value:
                    best = Found(value, Support(entries, 0.0 - bound.value, bound.fact if self._prove else None, 1))
        return best

    def _best(
        self,
        anchor: np.ndarray,
        limit: Limit,
        candidates: Callable[[Plan, Budget], list[Candidate | None]],
        budget: Budget,
        below: float = math.inf,
    ) -> Found | None:
        """The best proven candidate `below` a value. After a failed solve or a weak proof, a cheaper plan is tried."""
        best = None
        for plan, allowed in self._region.attempts(limit, budget):
            failures = self._region.failures[plan.key]
            ranked = sorted(filter(None, candidates(plan, allowed)), key=lambda item: item.value)
            is_complete = self._region.failures[plan.key] == failures and not allowed.expired
            if ranked and is_complete and ranked[0].value >= below:
                break
            for candidate in ranked:
                if best is not None and candidate.value >= best.value - SOLVER_NOISE * max(1.0, abs(best.value)):
                    break
                found = self.settle(candidate.normal, anchor, plan, allowed)
                if found is not None and (best is None or found.value < best.value):
                    best = found
            goal = ranked[0].value + CLOSED * max(1.0, abs(ranked[0].value)) if ranked else math.inf
            if is_complete and best is not None and best.support.is_sharp and best.value <= goal:
                break
        return best

    def settle(self, normal: np.ndarray, anchor: np.ndarray, plan: Plan, budget: Budget) -> Found | None:
        """Scale a normal to the gauge and prove its support. Tiny entries may point along a ray of the set."""
        best, tried = None, list[np.ndarray]()
        for noise in _NOISES:
            kept = np.where(np.abs(normal) > noise * np.abs(normal).max(), normal, 0.0)
            if not (self.vertices @ kept).max() > 0 or any((kept == other).all() for other in tried):
                continue
            tried.append(kept)
            kept = kept / (self.vertices @ kept).max()
            found = support(self._region, dict(zip(self.variables, kept.tolist())), plan, self._prove, budget)
            if found is not None and (best is None or found.rhs - kept @ anchor < best.value):
                best = Found(found.rhs - float(kept @ anchor), found)
            if found is not None and found.is_sharp:
                break
        return best

    def _solve(
        self, anchor: np.ndarray, directions: np.ndarray, gains: list[float], plan: Plan, budget: Budget
    ) -> Candidate | None:
        """A separation has one program only, so it affords rounds of cuts. It is bounded even if the set is not."""
        is_separation = max(gains) < 0
        is_bounded = is_separation or self._region.has_bounds_on(self.variables)
        region, built, best = self._region, self._region.build(plan, budget), None
        for _ in range(STRATEGY.cut_rounds_per_direction + 1):
            if built is None:
                break
            conic, cost = self._extended(built.program, anchor, directions, gains)
            solution = region.solver_for(conic, budget).solve(cost, budget)
            if best is not None and solution.status != "solved":
                break
            is_reliable = region.is_reliable(plan, conic, cost, solution, is_bounded, budget)
            if not is_credible(solution, len(region.frame.scaled_of)) or (is_bounded and not is_reliable):
                break
            region.keep(plan, built)
            best = self._candidate(built.program, conic, solution)
            built = region.with_cuts(plan, solution.primal[: -len(gains)], budget) if is_separation else None
        return best

    @cached_property
    def _affine(self) -> np.ndarray:
        """The shifts and the scales of the variables."""
        return np.array([self._region.frame.affine[x] for x in self.variables]).T

    def _columns(self, program: MomentProgram) -> list[int]:
        return [program.columns[(program.frame.scaled_of[x],)] for x in self.variables]

    def _extended(
        self, program: MomentProgram, anchor: np.ndarray, directions: np.ndarray, gains: list[float]
    ) -> tuple[ConicProgram, np.ndarray]:
        """With a column for each direction's weight, and the equations for `x` first. Also its cost."""
        conic, count, extra, (shift, scale) = program.conic, len(self.variables), len(gains), self._affine
        picked = sp.csr_matrix((np.ones(count), (range(count), self._columns(program))), (count, conic.matrix.shape[1]))
        rows = conic.matrix.tocsr()
        blocks = [
            [picked, -sp.csr_matrix(directions.T * (scale.min() / scale)[:, None])],
            [rows[: conic.zeros], None],
            [None, sp.identity(extra)],
            [rows[conic.zeros :], None],
        ]
        offset = [(shift - anchor) / scale, conic.offset[: conic.zeros], np.zeros(extra), conic.offset[conic.zeros :]]
        extended = ConicProgram(
            sp.bmat(blocks, format="csc"),
            np.concatenate(offset),
            conic.zeros + count,
            conic.nonnegatives + extra,
            conic.blocks,
        )
        return extended, np.concatenate([np.zeros(conic.matrix.shape[1]), -np.array(gains)])

    def _candidate(self, program: MomentProgram, extended: ConicProgram, solution: Solution) -> Candidate:
        shift, scale = self._affine
        value = scale.min() * float(extended.offset @ solution.dual)
        normal = solution.dual[: len(self.variables)] * scale.min() / scale
        return Candidate(value, normal, shift + scale * solution.primal[self._columns(program)])
