"""A quadratic problem that is linear in a Hermitian matrix, in other variables and in their squares."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, combinations
from typing import NamedTuple

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly
from ...presolve.facts import objective_definition
from ...presolve.scope import Scope
from ...relaxation.lifted import Relaxation
from ...relaxation.rows import Row, component_labels
from ..cliques import LARGEST_CLIQUE, chordal_cliques
from .phasors import Form, MatrixEntry, Phasors

PhasorClique = Sequence[int]  # places among the phasors

_LEAST_PAIRED = 0.9  # the share of the phasors that need both their parts
_LEAST_KEPT = 0.95  # the share of the constraints that need a form
_BLOCK_EXPONENT = 3.5  # of a block's order, in Clarabel's time. Merging by it saves a fifth on PGLib's cases


class LinearRelation(NamedTuple):
    """`form >= 0`, or equal to it. It is `row` times its unit, unless it only bounds a variable."""

    form: Form
    is_equality: bool
    row: Row | None = None


def hermitian_problem(relaxation: Relaxation) -> HermitianProblem | None:
    """None unless the objective and nearly all the constraints are of that kind. The others are left out."""
    scope, ledger = relaxation.scope, relaxation.ledger
    objective_row = None if relaxation.objective_row is None else relaxation.objective_row[0]
    rows = {
        fact: row
        for fact, row in relaxation.row_of_constraint.items()
        if row is not objective_row and scope.linear_only.isdisjoint(P.support(ledger[fact]))
    }
    objective = P.floats(scope.objective or {}) if objective_row is None else _direct_objective(scope)
    phasors = Phasors([*map(ledger.floats, rows), objective])
    if phasors.paired_share < _LEAST_PAIRED or (cost := phasors.form_of(objective)) is None:
        return None
    forms = ((phasors.form_of(ledger.floats(fact)), row) for fact, row in rows.items())
    relations = [LinearRelation(form, row.equality, row) for form, row in forms if form is not None]
    if len(relations) < _LEAST_KEPT * len(rows):
        return None
    return HermitianProblem(relaxation, phasors, cost, _connected(relations, cost))


def _connected(relations: list[LinearRelation], cost: Form) -> list[LinearRelation]:
    """Those that shared variables link to the cost or to the matrix.

    The others cannot raise the bound. In polar form they are the differences of the angles. Those may have no bounds,
    and the noise in their multipliers would then defeat the proof.
    """
    matrix = -1  # it stands for every entry, as one variable
    forms = [{**cost, (matrix,): 1.0}, *(relation.form for relation in relations)]
    supports = ([(matrix,) if isinstance(column, MatrixEntry) else column[:1] for column in form] for form in forms)
    of_the_cost, *labels = component_labels(supports)
    return [relation for relation, label in zip(relations, labels) if label == of_the_cost]


def _direct_objective(scope: Scope) -> FloatPoly:
    """With its variable replaced by what that stands for."""
    term = objective_definition(scope)
    assert term is not None and scope.objective is not None
    return P.floats(P.subtract(scope.objective, scope.ledger.expand([term])))


class HermitianProblem:
    def __init__(self, relaxation: Relaxation, phasors: Phasors, cost: Form, relations: list[LinearRelation]) -> None:
        self.relaxation, self.phasors, self.cost, self.relations = relaxation, phasors, cost, relations
        columns = dict.fromkeys(chain(cost, *(relation.form for relation in relations)))
        entries = (column for column in columns if isinstance(column, MatrixEntry))
        self.edges = sorted({(min(i, k), max(i, k)) for _, i, k in entries if i != k})
        self.monomials = [column for column in columns if column and not isinstance(column, MatrixEntry)]
        self.relations = [*relations, *self._bounds()]

    def _bounds(self) -> Iterator[LinearRelation]:
        """Of the other variables. One that lies in a ball does without, since the ball nearly always implies them."""
        scope = self.relaxation.scope
        in_balls = {column for relation in self.relations if _is_ball(relation) for column in relation.form}
        for x in sorted(P.support(self.monomials)):
            low, high = (scope.fixed_values[x],) * 2 if x in scope.fixed_values else scope.bounds[x]
            if low == high:
                yield LinearRelation({(x,): 1.0, (): -low}, True)
            elif (x, x) not in in_balls:
                ends = ((sign, end) for sign, end in ((1.0, low), (-1.0, high)) if math.isfinite(end))
                yield from (LinearRelation({(x,): sign, (): -sign * end}, False) for sign, end in ends)

    @cached_property
    def chordal_cliques(self) -> list[list[int]]:
        return chordal_cliques(self.edges, LARGEST_CLIQUE, _cost_of_a_block) or []

    def cliques(self, largest: int) -> list[PhasorClique]:
        """Those of a chordal extension up to this size, and a pair for each product that lies in none of them."""
        kept: list[PhasorClique] = [clique for clique in self.chordal_cliques if 2 < len(clique) <= largest]
        covered = {pair for clique in kept for pair in combinations(clique, 2)}
        return [edge for edge in self.edges if edge not in covered] + kept


def _cost_of_a_block(phasors: int) -> float:
    """That of two is a second-order cone, which costs next to nothing."""
    return phasors**_BLOCK_EXPONENT if phasors > 2 else 0.0


def _is_ball(relation: LinearRelation) -> bool:
    return all(not column or (len(column) == 2 and c < 0) for column, c in relation.form.items())
