"""Discrete simulated bifurcation (Goto and others), for a binary quadratic without constraints, such as a maximum cut.

Each binary is the sign of a particle between two walls. A spring holds it near the middle and is slowly released,
while the objective pushes it. All particles of many trials move at once, with one product of matrices for a step.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..core import costs
from ..core.budget import Budget
from .base import IntegerHeuristic

_TRIALS = 16
_STEPS = (100, 400, 1000, 3000, 1000)  # of the attempts, in turn
_STEPS_PER_CHECK = 20
_TIME_STEP = (0.4, 1.2)  # each trial draws its own from this range
_COUPLING = 0.5  # the usual size of the objective's push, beside the spring's first strength of 1
_FIRST_SPEED = 0.1
_DENSE = 0.15  # the share of nonzero entries from which a dense product is quicker
_SHARE = 10.0  # of the work


class Bifurcation(IntegerHeuristic):
    def applies(self) -> bool:
        quadratic, (low, high) = self.quadratic, self.incumbents.box[self.program.is_integer].T
        return quadratic is not None and not len(quadratic.constants) and bool((high - low <= 1).all())

    @cached_property
    def _to_integers(self) -> tuple[np.ndarray, np.ndarray]:
        """The middle and the radius of each range."""
        radius = self.is_movable / 2
        low = np.where(self.program.is_integer, self.incumbents.box[:, 0], self.incumbents.array({}))
        return low + radius, radius

    @cached_property
    def _ising(self) -> tuple[sp.csr_matrix | np.ndarray, np.ndarray]:
        """`J` and `h`, for which the signs `s` minimise `s' J s / 2 + h s`. The rows of `[J h]` have a usual length."""
        assert self.quadratic is not None
        hessian, (middle, radius) = self.quadratic.hessian, self._to_integers
        fields = radius * (hessian @ middle + self.quadratic.slopes)
        couplings = sp.diags(radius) @ (hessian - sp.diags(hessian.diagonal())) @ sp.diags(radius)
        length = np.sqrt((couplings.data @ couplings.data + fields @ fields) / np.count_nonzero(radius)) or 1.0
        couplings = (_COUPLING / length * couplings).astype(np.float32).tocsr()
        is_dense = couplings.nnz >= _DENSE * len(fields) ** 2
        return couplings.toarray() if is_dense else couplings, (_COUPLING / length * fields[:, None]).astype(np.float32)

    def attempt(self, budget: Budget) -> None:
        self.share = _SHARE
        couplings, fields = self._ising
        steps = _STEPS[self.attempts % len(_STEPS)]
        time_steps = self.random.uniform(*_TIME_STEP, _TRIALS).astype(np.float32)
        speeds = self.random.uniform(-_FIRST_SPEED, _FIRST_SPEED, (len(fields), _TRIALS)).astype(np.float32)
        positions = speeds.copy()
        per_entry = costs.DENSE_ENTRY if isinstance(couplings, np.ndarray) else costs.SPARSE_ENTRY
        work_per_step = costs.ARRAY_STEP + _TRIALS * costs.SPARSE_ENTRY * len(fields) + per_entry * couplings.size
        best, least = np.ones(len(fields)), np.inf
        for step in range(1, steps + 1):
            signs = np.copysign(np.float32(1), positions)
            pushes = couplings @ signs + fields
            speeds -= time_steps * ((1 - step / steps) * positions + pushes)
            positions += time_steps * speeds
            speeds *= np.abs(positions) <= 1  # a particle stops at a wall
            np.clip(positions, -1, 1, out=positions)
            if step % _STEPS_PER_CHECK == 0:
                values = (signs * (pushes + fields)).sum(axis=0)
                if values.min() < least:
                    best, least = signs[:, values.argmin()], values.min()
                budget.charge(_STEPS_PER_CHECK * work_per_step)
                if budget.spent:
                    break
        middle, radius = self._to_integers
        self.offer(middle + radius * best, budget)
