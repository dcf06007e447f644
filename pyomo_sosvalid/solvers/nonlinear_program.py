"""A problem as a smooth program for a local solver, with one more variable and equation for each definition."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..algebra import functions
from ..algebra import polynomial as P
from ..algebra.rational import ONE, nearest
from ..algebra.variables import TOTAL_KINDS, Variables
from ..checker.definitions import identities
from ..common.problem import Problem
from .derivatives import Polynomials, jet


class _Curves(NamedTuple):
    """The equations `t - f(x) = 0` of one kind of function."""

    kind: str
    rows: np.ndarray
    operands: np.ndarray
    parameters: np.ndarray


def _exponential(variables: Variables, power: int) -> int:
    base, exponent = variables[power].arguments
    logarithm = variables.apply("log", variables.define(base))
    return variables.apply("exp", variables.define(P.multiply(exponent, P.variable(logarithm))))


class NonlinearProgram:
    """Row 0 is the objective. Then come the problem's relations, and then the definitions.

    A general power `p ** q` is `exp(q log p)`, in variables that are added to a copy of the problem's.
    """

    def __init__(self, problem: Problem) -> None:
        variables = self.variables = Variables(problem.variables.items())
        polys = [problem.objective or {}, *(relation.poly for relation in problem.relations)]
        used = variables.closure({*problem.bounds, *(v for poly in polys for v in P.support(poly))})
        as_exponentials = {v: _exponential(variables, v) for v in sorted(used) if variables[v].kind == "general_power"}
        self.order = sorted(used | variables.closure(as_exponentials.values()))
        self.is_auxiliary = ~np.isin(self.order, list(used))
        position = {v: i for i, v in enumerate(self.order)}
        self.is_own = np.array([variables.is_own(v) for v in self.order], dtype=bool)
        self.is_integer = np.array([variables[v].kind in ("integer", "binary") for v in self.order], dtype=bool)
        partial = [v for v in self.order if variables[v].kind not in TOTAL_KINDS]
        in_domains = {
            *partial,
            *(u for v in partial for argument in variables[v].arguments for u in P.support(argument)),
        }
        self.needs_no_range = ~self.is_own & ~np.isin(self.order, list(in_domains))
        self.stated_rows = len(polys)
        pairs = [(row, relation.pair) for row, relation in enumerate(problem.relations, 1)]
        # For each complementarity, its row and the positions of its factors.
        self.pairs = np.array([(row, *map(position.get, pair)) for row, pair in pairs if pair], int).reshape(-1, 3)
        curves = defaultdict(list)
        for v in self.order:
            item = variables[v]
            if item.kind in ("polynomial", "quotient"):
                polys.append(identities(v, variables)[0][0])
            elif v in as_exponentials:
                polys.append({(v,): ONE, (as_exponentials[v],): -ONE})
            elif item.kind in functions.NAMES:
                curves[item.kind].append((len(polys), position[item.operand], nearest(item.parameter or 0)))
                polys.append(P.variable(v))
        stated_equalities = [relation.is_equality for relation in problem.relations]
        self.is_equality = np.array([False, *stated_equalities, *[True] * (len(polys) - self.stated_rows)])
        self._polynomials = Polynomials([P.floats(poly) for poly in polys], position)
        self._curves = [_Curves(kind, *map(np.array, zip(*entries))) for kind, entries in curves.items()]
        operands = [curves.operands for curves in self._curves]
        self.slope_rows = np.concatenate([self._polynomials.slope_rows, *(curves.rows for curves in self._curves)])
        self.slope_columns = np.concatenate([self._polynomials.slope_columns, *operands])
        self.curvature_rows = np.concatenate([self._polynomials.curvature_rows, *(c.rows for c in self._curves)])
        self.curvature_pairs = np.vstack([self._polynomials.curvature_pairs, *(np.c_[x, x] for x in operands)])
        self.size = self._polynomials.size

    def _jets(self, x: np.ndarray, order: int) -> list[np.ndarray]:
        return [jet(curves.kind, curves.parameters, x[curves.operands])[order] for curves in self._curves]

    def values(self, x: np.ndarray) -> np.ndarray:
        values = self._polynomials.values(x)
        for curves, heights in zip(self._curves, self._jets(x, 0)):
            values[curves.rows] -= heights
        return values

    def slopes(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([self._polynomials.slopes(x), *(-slopes for slopes in self._jets(x, 1))])

    def jacobian(self, x: np.ndarray) -> sp.csr_matrix:
        return sp.csr_matrix((self.slopes(x), (self.slope_rows, self.slope_columns)), (len(self.is_equality), len(x)))

    def curvatures(self, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        bends = (-weights[curves.rows] * bend for curves, bend in zip(self._curves, self._jets(x, 2)))
        return np.concatenate([self._polynomials.curvatures(x, weights), *bends])
