"""A local search for feasible points. The cut search uses them for scaling and for knowing when to stop."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import nearest
from ..budget import Budget
from ..problem import MODEL_KINDS, Problem

_LARGEST = 400


class Incumbent(NamedTuple):
    value: float
    point: dict[int, float]
    feasible: bool


class _System:
    """Polynomials evaluated together, with their Jacobian."""

    def __init__(self, polys: Sequence[Poly], position: Mapping[int, int]) -> None:
        self._width = len(position)
        monomials: dict[tuple[int, ...], int] = {}
        entries = [
            (i, monomials.setdefault(m, len(monomials)), nearest(c)) for i, p in enumerate(polys) for m, c in p.items()
        ]
        rows, columns, values = np.array(entries).reshape(-1, 3).T
        self._matrix = sp.csr_matrix((values, (rows.astype(int), columns.astype(int))), (len(polys), len(monomials)))
        # Short monomials are padded with a variable that is always 1.
        self._factors = np.full((len(monomials), max(P.degree(monomials), 1)), self._width)
        for monomial, j in monomials.items():
            self._factors[j, : len(monomial)] = [position[v] for v in monomial]

    def values(self, x: np.ndarray) -> np.ndarray:
        return self._matrix @ np.append(x, 1.0)[self._factors].prod(axis=1)

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        factors, (count, depth) = np.append(x, 1.0)[self._factors], self._factors.shape
        others = np.stack([np.delete(factors, k, axis=1).prod(axis=1) for k in range(depth)], axis=1)
        shape = count, self._width + 1
        slopes = sp.csr_matrix((others.ravel(), self._factors.ravel(), np.arange(count + 1) * depth), shape)
        return (self._matrix @ slopes).toarray()[:, :-1]


class LocalSearch:
    """SciPy's SLSQP on the problem as written, with the integer variables held at rounded values."""

    def __init__(self, problem: Problem) -> None:
        self._problem, variables = problem, problem.variables
        self._polys = [problem.objective or {}, *(relation.poly for relation in problem.relations)]
        self._order = sorted(variables.closure({*problem.bounds, *(v for p in self._polys for v in P.support(p))}))
        self._own = [v for v in self._order if variables[v].kind in MODEL_KINDS]
        self._free = np.array([variables[v].kind == "continuous" for v in self._own], dtype=bool)
        self._equal = np.array([relation.side == "equal" for relation in problem.relations], dtype=bool)
        size = int(self._free.sum())
        self.is_affordable = len(self._own) <= 10 * _LARGEST and size <= _LARGEST and len(self._equal) <= 10 * _LARGEST
        self._cost = 2e-4 + 1.2e-9 * size**2 * (size + len(self._equal))
        defined = len(self._order) - len(self._own)
        self._evaluation = 3e-5 + 4e-8 * sum(map(len, self._polys)) + 2.5e-5 * defined
        self._layers: list[tuple[list[int], _System]] | None = None

    def _build(self) -> list[tuple[list[int], _System]]:
        """Group the defined variables by depth, so that each group is evaluated at once."""
        variables, depth = self._problem.variables, dict.fromkeys(self._own, 0)
        for v in self._order:
            if v not in depth:
                depth[v] = 1 + max((depth[u] for a in variables[v].arguments for u in P.support(a)), default=0)
        self._position = {v: i for i, v in enumerate(sorted(depth, key=lambda v: (depth[v], v)))}
        self._system = _System(self._polys, self._position)
        groups: dict[int, list[int]] = {}
        for v in self._position:
            groups.setdefault(depth[v], []).append(v)
        groups.pop(0, None)
        ends = [[variables[v].arguments[i] for v in group for i in (0, -1)] for group in groups.values()]
        return [(group, _System(polys, self._position)) for group, polys in zip(groups.values(), ends)]

    def _evaluate(self, own: np.ndarray, slopes: bool) -> tuple[np.ndarray, np.ndarray]:
        """All variables, and their derivatives in the model's own."""
        if self._layers is None:
            self._layers = self._build()
        x = np.zeros(len(self._position))
        x[: len(own)] = own
        chain = np.eye(len(x), len(own)) if slopes else np.zeros((len(x), 0))
        for group, system in self._layers:
            values = system.values(x)
            inner = system.jacobian(x) @ chain if slopes else np.zeros((len(values), 0))
            for k, v in enumerate(group):
                item, i, (top, bottom) = self._problem.variables[v], self._position[v], values[2 * k : 2 * k + 2]
                if item.kind == "quotient":
                    x[i], chain[i] = top / bottom, (inner[2 * k] - top / bottom * inner[2 * k + 1]) / bottom
                else:
                    x[i], slope = (top, 1.0) if item.kind == "polynomial" else item.function.at(top)
                    chain[i] = (slope if math.isfinite(slope) else 0.0) * inner[2 * k]
        return x, chain

    def search(
        self, start: Mapping[int, float], ranges: Mapping[int, tuple[float, float]], budget: Budget, steps: int = 100
    ) -> Incumbent | None:
        """The point that a descent from `start` ends at, within `ranges`; None if it breaks down."""
        if not self.is_affordable or not self._own:
            return None
        low, high = np.array([ranges[v] for v in self._own]).T
        own = np.clip([start.get(v, 0.0) for v in self._own], low, high)
        own[~self._free] = np.rint(own[~self._free])
        with warnings.catch_warnings(), np.errstate(all="ignore"), budget.log.timing("local solver"):
            warnings.simplefilter("ignore")
            moving = self._free & (low < high)
            if moving.any():
                own[moving] = self._descend(own, moving, low[moving], high[moving], budget, steps)
            x = self._evaluate(own, False)[0]
            values = self._system.values(x)
        if not np.isfinite(values).all() or not np.isfinite(x).all():
            return None
        violation = np.where(self._equal, np.abs(values[1:]), -values[1:]).max(initial=0.0)
        return Incumbent(float(values[0]), dict(zip(self._position, x.tolist())), bool(violation <= 1e-6))

    def _descend(
        self, own: np.ndarray, moving: np.ndarray, low: np.ndarray, high: np.ndarray, budget: Budget, steps: int
    ) -> np.ndarray:
        import scipy.linalg
        import scipy.optimize

        unit = np.maximum(np.abs(own[moving]), np.minimum(high - low, np.maximum(1.0, np.abs(own).mean())))
        memo: dict[bool, tuple[bytes, np.ndarray]] = {}

        def at(u: np.ndarray, slopes: bool) -> np.ndarray:
            if memo.get(slopes, (b"",))[0] != u.tobytes():
                budget.charge(self._evaluation * (1 + 3 * slopes) + 1e-8 * slopes * len(self._order) ** 2)
                trial = own.copy()
                trial[moving] = u * unit
                x, chain = self._evaluate(trial, slopes)
                if slopes:
                    jacobian = self._system.jacobian(x)
                    result = np.nan_to_num((jacobian @ chain if self._layers else jacobian)[:, moving] * unit)
                else:
                    result = np.nan_to_num(self._system.values(x), nan=-1e10, posinf=1e10, neginf=-1e10)
                    result[0] = 1e20 if result[0] == -1e10 else result[0]
                memo[slopes] = u.tobytes(), result
            return memo[slopes][1]

        first = own[moving] / unit
        # Judged at a generic point, since a row's gradient may vanish just at the start.
        nearby = np.clip(first + 0.1 * np.cos(np.arange(len(first)) * 2.4), low / unit, high / unit)
        generic = at((first + nearby) / 2, True)
        sizes = np.abs(generic).max(axis=1)
        weights = 1 / np.maximum(sizes, 1e-8)
        equal, unequal = (1 + np.flatnonzero((self._equal == kind) & (sizes[1:] > 0)) for kind in (True, False))
        if len(equal):  # SLSQP stops at once on dependent equalities
            triangle, order = scipy.linalg.qr((generic[equal] * weights[equal, None]).T, mode="r", pivoting=True)
            equal = equal[np.sort(order[: int((np.abs(np.diag(triangle)) > 1e-9).sum())])]
        constraints = [
            {
                "type": kind,
                "fun": lambda u, rows=rows: at(u, False)[rows] * weights[rows],
                "jac": lambda u, rows=rows: at(u, True)[rows] * weights[rows, None],
            }
            for kind, rows in (("eq", equal), ("ineq", unequal))
            if len(rows)
        ]
        last = [first]

        def watch(u: np.ndarray) -> None:
            last[0] = u.copy()
            budget.charge(self._cost)
            if budget.spent:
                raise TimeoutError

        try:
            last[0] = scipy.optimize.minimize(
                lambda u: at(u, False)[0] * weights[0],
                first,
                jac=lambda u: at(u, True)[0] * weights[0],
                bounds=scipy.optimize.Bounds(low / unit, high / unit),
                constraints=constraints,
                method="SLSQP",
                callback=watch,
                options={"maxiter": steps, "ftol": 1e-11},
            ).x
        except (TimeoutError, ValueError, np.linalg.LinAlgError):
            budget.charge(self._cost)
        return np.clip(last[0] * unit, low, high)
