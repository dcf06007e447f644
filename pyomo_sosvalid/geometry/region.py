"""A feasible set and its moment relaxation at each degree, assembled once."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .. import limits
from ..algebra import polynomial as P
from ..algebra.rational import ONE
from ..budget import Budget
from ..errors import InputError, SizeLimitError
from ..hierarchy.cliques import chordal_cliques
from ..hierarchy.module import Generators, Module, Size
from ..hierarchy.program import MomentProgram
from ..hierarchy.rows import FLOOR, Row, make_row
from ..presolve.facts import ball, prepare
from ..presolve.frame import Frame
from ..problem import Problem
from ..proof.ledger import Ledger
from ..search.curves import curve_envelope
from ..search.floor import Floor, Terms
from ..solvers.conic import ConicSolver, SolverChoice, estimate

TOLERANCE = 2e-6
_QUICK, _AFFORDABLE = 0.3, 20.0  # estimated seconds for one program


class Level:
    """The moment program of one degree, and a solver that keeps its workspace between directions."""

    def __init__(self, program: MomentProgram, rows: list[Row], choice: SolverChoice) -> None:
        self.program, self.conic = program, program.with_rows(rows)
        self.solver = ConicSolver(self.conic, choice, TOLERANCE)


class Region:
    def __init__(
        self, problem: Problem, ledger: Ledger, strengthen: bool, add_ball: bool, choice: SolverChoice, budget: Budget
    ) -> None:
        self.ledger, self.strengthen, self.choice = ledger, strengthen, choice
        self.scope = scope = prepare(problem, ledger, budget, expand_all=True)
        self.frame = frame = Frame(scope, problem.bounds, centred=True)
        facts = list(scope.constraints)
        if not strengthen:
            facts += [fact for fact, step in ledger.steps.items() if step.rule == "given" and step.data[0] == "bound"]
        if add_ball:
            if loose := [ledger.variables[v].name for v in problem.bounds if not scope.bounds.is_finite(v)]:
                raise InputError(
                    f"No radius follows from the bounds: '{loose[0]}' is unbounded. Bound it, or give a number."
                )
            facts += filter(None, [ball(scope, list(problem.bounds))])
        self._facts = [frame.restate(fact) for fact in facts]
        self._generators = Generators(ledger, self._facts, frame.bounds if strengthen else None)
        self._levels: dict[int, Level] = {}
        self.least_degree = max((P.degree(ledger[fact]) for fact in self._facts), default=1)

    @cached_property
    def _dense(self) -> list[list[int]]:
        tied = set().union(*(P.support(self.ledger[fact]) for fact in self.scope.constraints))
        rest = [[z] for x, z in self.frame.twin.items() if x not in tied]
        return [sorted(self.frame.twin[x] for x in tied)] * bool(tied) + rest

    @cached_property
    def _sparse(self) -> list[list[int]]:
        """Neighbourhoods of constraints, or of single terms where a constraint is long."""
        groups = [[z] for z in self.frame.original]
        for poly in (self.ledger[fact] for fact in self._facts):
            support = sorted(P.support(poly))
            groups += [support] if len(support) <= 12 else [sorted(set(m)) for m in poly if len(m) > 1]
        return chordal_cliques(groups, 60) or [list(group) for group in dict.fromkeys(map(tuple, groups))]

    def _cost(self, cliques: list[list[int]], degree: int) -> float:
        if max(map(len, cliques), default=0) > limits.MAX_BLOCK and degree > 1:
            return np.inf
        size = Size.total([self._generators.size(clique, degree) for clique in cliques])
        return estimate(size.blocks, size.entries) if size.fits else np.inf

    def default_degrees(self) -> list[int]:
        """The degree to use if none is given, and higher ones to try if it yields nothing."""
        even = min(max(2, self.least_degree + self.least_degree % 2), limits.MAX_DEGREE)
        first = 4 if even == 2 and self._cost(self._dense, 4) <= _QUICK else even
        while first > 2 and min(self._cost(self._dense, first), self._cost(self._sparse, first)) > _AFFORDABLE:
            first -= 2
        return [
            first,
            *(d for d in (first + 2, first + 4) if d <= limits.MAX_DEGREE and self._cost(self._dense, d) <= _QUICK),
        ]

    def level(self, degree: int, budget: Budget) -> Level:
        if degree not in self._levels:
            with budget.log.timing("assembly"):
                self._levels[degree] = self._assemble(self._cliques(degree, budget), degree)
        return self._levels[degree]

    def _cliques(self, degree: int, budget: Budget) -> list[list[int]]:
        dense = self._cost(self._dense, degree)
        if self.strengthen and dense > _AFFORDABLE / 4 and self._cost(self._sparse, degree) < dense:
            budget.log.note(f"At degree {degree} the whole model is large, so neighbourhoods of constraints were used.")
            return self._sparse
        if dense == np.inf:
            raise SizeLimitError(
                f"Degree {degree} in {max(map(len, self._dense))} variables is past the limit of {limits.MAX_BLOCK} "
                f"rows in a block, or of {limits.MAX_PROGRAM_BYTES >> 30} GB. Lower the degree or choose targets"
                + "." * self.strengthen
                + ", or leave strengthen=True to use sparsity." * (not self.strengthen)
            )
        return self._dense

    def _assemble(self, cliques: list[list[int]], degree: int) -> Level:
        ledger, frame, module = self.ledger, self.frame, Module()
        for clique in cliques:
            self._generators.extend(module, clique, degree)
        extra: list[Terms] = []
        if self.strengthen:
            # Constraints that fit in no clique, or are above the degree, still count through their envelopes.
            placed = {
                fact
                for clique in cliques
                for fact in self._generators.inside(clique)
                if P.degree(ledger[fact]) <= degree
            }
            left = [fact for fact in self._facts if fact not in placed]
            for fact in left:
                module.add((fact,), [()])
            floor = Floor(frame)
            integers = [(z, z) for x, z in frame.twin.items() if ledger.variables[x].kind == "integer" and degree > 1]
            extra += floor.envelopes([*(m for fact in left for m in ledger[fact]), *integers])
            extra += [terms for t in self.scope.curves for terms in curve_envelope(frame, t)]
        sums = [(term._replace(weight=ONE),) for term in module.scalars] + extra
        rows = [make_row(ledger, frame.bounds, terms, FLOOR, "") for terms in sums]
        program = MomentProgram(ledger, list(module.blocks), [(z,) for z in frame.original])
        return Level(program, [row for row in rows if row is not None], self.choice)
