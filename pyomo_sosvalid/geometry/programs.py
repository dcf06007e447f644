"""The programs that choose a normal, after Behrends and Schöbel, solved on the moment side.

Each asks for a point `x` of the relaxation with `x = anchor + sum of weights * directions`, weights
nonnegative. The multipliers of those equations are the normal, whose support is then proven.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..common.budget import Budget
from ..solvers.conic.program import ConicProgram
from .region import Region
from .support import SHARP, Support, is_credible, support

_AS_GOOD = 1e-7  # relative; a candidate that beats the best proof by less is not proven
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

    def __init__(self, region: Region, variables: Sequence[int], vertices: np.ndarray, prove: bool, budget: Budget):
        self._region, self.variables, self.vertices = region, list(variables), vertices
        self._prove, self._budget = prove, budget

    def near(self, point: np.ndarray, degree: int) -> Found | None:
        """Minimise `b - a.q` with `v.a >= 1`, for each vertex `v`."""
        return self._best(point, degree, lambda d: [self._solve(point, v[None], [1.0], d) for v in self.vertices])

    def central(self, degree: int) -> Found | None:
        """Minimise `b` with `v.a >= 1` for one vertex and `v.a <= 1` for all."""
        origin, gains = np.zeros(len(self.variables)), [1.0] + [-1.0] * len(self.vertices)

        def candidates(d: int) -> list[Candidate | None]:
            return [self._solve(origin, np.vstack([v, -self.vertices]), gains, d) for v in self.vertices]

        return self._best(origin, degree, candidates)

    def nearest(self, point: np.ndarray, degree: int) -> Candidate | None:
        """Minimise `b - a.p` with `v.a <= 1` for all vertices. The value is minus the distance to the relaxation."""
        return self._solve(point, -self.vertices, [-1.0] * len(self.vertices), degree)

    def deepest(self, point: np.ndarray, degree: int) -> Found | None:
        def candidates(d: int) -> list[Candidate | None]:
            found = self.nearest(point, d)
            return [found if found is not None and found.value < 0 else None]

        return self._best(point, degree, candidates)

    def _best(
        self, anchor: np.ndarray, degree: int, candidates: Callable[[int], list[Candidate | None]]
    ) -> Found | None:
        """The best proven candidate. Where a proof falls short, a lower degree may do better."""
        best = None
        is_boxed = all(map(self._region.scope.bounds.is_finite, self.variables))
        for level in range(degree, 0, -1):
            ranked = sorted(filter(None, candidates(level)), key=lambda item: item.value)
            for candidate in ranked:
                if best is not None and candidate.value >= best.value - _AS_GOOD * max(1.0, abs(best.value)):
                    break
                found = self.settle(candidate.normal, anchor, level)
                if found is not None and (best is None or found.value < best.value):
                    best = found
            goal = ranked[0].value + SHARP * max(1.0, abs(ranked[0].value)) if ranked else math.inf
            if best is not None and best.support.is_sharp and best.value <= goal:
                break
            was_built = self._region.level(level, self._budget) is not None
            if self._budget.expired or (is_boxed and was_built and not ranked):
                break
        return best

    def settle(self, normal: np.ndarray, anchor: np.ndarray, degree: int) -> Found | None:
        """Scale a normal to the gauge and prove its support. Tiny entries may point along a ray of the set."""
        best, tried = None, list[np.ndarray]()
        for noise in _NOISES:
            kept = np.where(np.abs(normal) > noise * np.abs(normal).max(), normal, 0.0)
            if not (self.vertices @ kept).max() > 0 or any((kept == other).all() for other in tried):
                continue
            tried.append(kept)
            kept = kept / (self.vertices @ kept).max()
            found = support(self._region, dict(zip(self.variables, kept.tolist())), degree, self._prove, self._budget)
            if found is not None and (best is None or found.rhs - kept @ anchor < best.value):
                best = Found(found.rhs - float(kept @ anchor), found)
            if found is not None and found.is_sharp:
                break
        return best

    def _solve(self, anchor: np.ndarray, directions: np.ndarray, gains: list[float], degree: int) -> Candidate | None:
        frame, level = self._region.frame, self._region.level(degree, self._budget)
        if level is None or self._budget.expired:
            return None
        conic, count, extra = level.program.conic, len(self.variables), len(gains)
        shift, scale = np.array([frame.affine[x] for x in self.variables]).T
        columns = [level.program.columns[(frame.scaled_of[x],)] for x in self.variables]
        picked = sp.csr_matrix((np.ones(count), (range(count), columns)), (count, conic.matrix.shape[1]))
        rows, unit = conic.matrix.tocsr(), scale.min()
        blocks = [
            [picked, -sp.csr_matrix(directions.T * (unit / scale)[:, None])],
            [rows[: conic.zeros], None],
            [None, sp.identity(extra)],
            [rows[conic.zeros :], None],
        ]
        offset = [(shift - anchor) / scale, conic.offset[: conic.zeros], np.zeros(extra), conic.offset[conic.zeros :]]
        program = ConicProgram(
            sp.bmat(blocks, format="csc"),
            np.concatenate(offset),
            conic.zeros + count,
            conic.nonnegatives + extra,
            conic.blocks,
        )
        cost = np.concatenate([np.zeros(conic.matrix.shape[1]), -np.array(gains)])
        solution = self._region.solver_for(program, self._budget).solve(cost, self._budget)
        if not is_credible(solution, len(frame.scaled_of)):
            return None
        value = unit * float(program.offset @ solution.dual)
        return Candidate(value, solution.dual[:count] * unit / scale, shift + scale * solution.primal[columns])
