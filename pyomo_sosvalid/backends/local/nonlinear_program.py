"""A problem as a smooth program for a local solver, with one more variable and equation for each definition."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...algebra import functions
from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...algebra.rational import ONE, exact, nearest
from ...algebra.variables import MODEL_KINDS, TOTAL_KINDS, Variable, Variables
from ...checker.definitions import identities
from ...core.problem import Problem
from .black_boxes import BlackBoxRows
from .derivatives import Polynomials, jet

_MARGIN = exact(2.0**-27)  # from a jump; more than the solver's own violation of a bound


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


def _within_its_piece(t: int, item: Variable) -> list[Poly]:
    """What is nonnegative where a step, floor or ceiling has the value `t`, and is not about to jump."""
    x, own = P.variable(item.operand), P.variable(t)
    if item.kind == "step":
        side = P.multiply({(t,): 2 * ONE, (): -ONE}, P.subtract(x, P.constant(item.parameter)))
        return [P.subtract(side, {(): _MARGIN})]
    fraction = P.subtract(x, own) if item.kind == "floor" else P.subtract(own, x)
    return [P.subtract(fraction, {(): _MARGIN}), P.subtract({(): 1 - _MARGIN}, fraction)]


def _needing_only_an_epigraph(
    variables: Variables, order: list[int], polys: list[Poly], equalities: list[bool]
) -> set[int]:
    """The variables of which a smaller value never hurts. The first polynomial is the objective."""
    others = {u for v in order for argument in variables[v].arguments for u in P.support(argument)}
    for row, (poly, is_equality) in enumerate(zip(polys, equalities)):
        for monomial, coefficient in poly.items():
            if is_equality or len(monomial) > 1 or (coefficient < 0) == (row == 0):
                others.update(monomial)
    return set(order) - others


class NonlinearProgram:
    """Row 0 is the objective. Then come the problem's relations, its black boxes, and the definitions.

    A general power `p ** q` is `exp(q log p)`, in variables that are added to a copy of the problem's.
    An absolute value has no slope at 0, so where it can be, it is replaced by its epigraph.
    A variable that `is_jump` has no slope. It is to be held, and its rows keep its operand within that piece.
    """

    def __init__(self, problem: Problem) -> None:
        variables = self.variables = Variables(problem.variables.items())
        polys = [problem.objective or {}, *(relation.poly for relation in problem.relations)]
        equalities = [False, *(relation.is_equality for relation in problem.relations)]
        used = variables.closure({*problem.bounds, *(v for poly in polys for v in P.support(poly))})
        as_exponentials = {v: _exponential(variables, v) for v in sorted(used) if variables[v].kind == "general_power"}
        self.order = sorted(used | variables.closure(as_exponentials.values()))
        self.is_auxiliary = ~np.isin(self.order, list(used))
        position = {v: i for i, v in enumerate(self.order)}
        self._mark_kinds()
        pairs = [(row, relation.pair) for row, relation in enumerate(problem.relations, 1)]
        # For each complementarity, its row and the positions of its factors.
        self.pairs = np.array([(row, *map(position.get, pair)) for row, pair in pairs if pair], int).reshape(-1, 3)
        self._boxes = []
        for box in problem.black_boxes:
            added = () if box.is_objective else box.is_equality
            rows = np.zeros(1, int) if box.is_objective else len(polys) + np.arange(len(added))
            self._boxes.append(BlackBoxRows(box, rows, position))
            polys += [{} for _ in added]
            equalities += added
        self.stated_rows = len(polys)
        curves, epigraph_only = defaultdict(list), _needing_only_an_epigraph(variables, self.order, polys, equalities)
        for v in self.order:
            item = variables[v]
            is_epigraph = item.kind == "abs" and v in epigraph_only
            if item.kind in ("polynomial", "quotient"):
                polys.append(identities(v, variables)[0][0])
            elif v in as_exponentials:
                polys.append({(v,): ONE, (as_exponentials[v],): -ONE})
            elif item.kind in functions.WITH_JUMPS:
                polys += _within_its_piece(v, item)
            elif is_epigraph:
                polys += [{(v,): ONE, (item.operand,): sign} for sign in (ONE, -ONE)]
            elif item.kind in functions.KINDS:
                curves[item.kind].append((len(polys), position[item.operand], nearest(item.parameter or 0)))
                polys.append(P.variable(v))
            equalities += [item.kind not in functions.WITH_JUMPS and not is_epigraph] * (len(polys) - len(equalities))
        self.is_equality = np.array(equalities)
        self._polynomials = Polynomials([P.floats(poly) for poly in polys], position)
        self._curves = [_Curves(kind, *map(np.array, zip(*entries))) for kind, entries in curves.items()]
        self._list_entries()
        self.is_quadratic = not (self._curves or self._boxes) and max(map(P.degree, polys)) <= 2
        self.has_curvatures = not self._boxes
        self.size = self._polynomials.size

    def _mark_kinds(self) -> None:
        variables, kinds = self.variables, [self.variables[v].kind for v in self.order]
        self.is_own = np.isin(kinds, MODEL_KINDS)
        self.is_integer = np.isin(kinds, ("integer", "binary"))
        self.is_jump = np.isin(kinds, functions.WITH_JUMPS)
        partial = [v for v in self.order if variables[v].kind not in TOTAL_KINDS]
        in_domains = {
            *partial,
            *(u for v in partial for argument in variables[v].arguments for u in P.support(argument)),
        }
        self.needs_no_range = ~self.is_own & ~self.is_jump & ~np.isin(self.order, list(in_domains))

    def _list_entries(self) -> None:
        """The places of the derivatives. A black box gets a diagonal of zeros, which marks its rows as curved."""
        rows = [*(curves.rows for curves in self._curves), *(box.slope_rows for box in self._boxes)]
        columns = [*(curves.operands for curves in self._curves), *(box.slope_columns for box in self._boxes)]
        self.slope_rows = np.concatenate([self._polynomials.slope_rows, *rows])
        self.slope_columns = np.concatenate([self._polynomials.slope_columns, *columns])
        self.curvature_rows = np.concatenate([self._polynomials.curvature_rows, *rows])
        self.curvature_pairs = np.vstack([self._polynomials.curvature_pairs, *(np.c_[x, x] for x in columns)])

    def _jets(self, x: np.ndarray, order: int) -> list[np.ndarray]:
        return [jet(curves.kind, curves.parameters, x[curves.operands])[order] for curves in self._curves]

    def values(self, x: np.ndarray) -> np.ndarray:
        values = self._polynomials.values(x)
        for curves, heights in zip(self._curves, self._jets(x, 0)):
            values[curves.rows] -= heights
        for box in self._boxes:
            values[box.rows] += box.values(x)
        return values

    def sizes_of_terms(self, x: np.ndarray) -> np.ndarray:
        """For each row, the sum of its terms' absolute values. A black box counts as 1."""
        sizes = self._polynomials.sizes_of_terms(x)
        for box in self._boxes:
            sizes[box.rows] += 1.0
        return sizes

    def slopes(self, x: np.ndarray) -> np.ndarray:
        of_curves = (-slopes for slopes in self._jets(x, 1))
        return np.concatenate([self._polynomials.slopes(x), *of_curves, *(box.slopes(x) for box in self._boxes)])

    def jacobian(self, x: np.ndarray) -> sp.csr_matrix:
        return sp.csr_matrix((self.slopes(x), (self.slope_rows, self.slope_columns)), (len(self.is_equality), len(x)))

    def curvatures(self, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        bends = (-weights[curves.rows] * bend for curves, bend in zip(self._curves, self._jets(x, 2)))
        unknown = (np.zeros(len(box.slope_rows)) for box in self._boxes)
        return np.concatenate([self._polynomials.curvatures(x, weights), *bends, *unknown])
