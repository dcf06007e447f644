"""The fixed-normal program, and the proof of its value."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import exact
from ..common.budget import Budget
from ..presolve.cases import near_minimum
from ..presolve.frame import Frame
from ..proving.minimum import Bound, prove_minimum
from ..solvers.conic.program import Solution
from ..sos.module import Block, Module
from ..sos.program import CUTOFFS, MomentProgram
from .region import Level, Region

SHARP = 1e-4  # the share of the solver's value that a proof may give up without a second attempt
# Where no certificate exists, a solver may drift far out and still call that a solution.
_FARTHEST_POINT = {"solved": 1e6, "inaccurate": 1e3}
_PRUNING_THRESHOLDS = (1e-7, 1e-4)  # relative to the dual's largest entry
_PRUNING_ROUNDS = 4
_MARGIN = 1e-6  # relative to the cost


class Support(NamedTuple):
    """`normal . x <= rhs`. `fact` is its proof, `numeric` the solver's value and `point` its maximiser."""

    normal: dict[int, float]
    rhs: float
    fact: int | None
    degree: int
    numeric: float = math.nan
    point: dict[int, float] | None = None

    @property
    def is_sharp(self) -> bool:
        """Whether the proof gave up next to nothing of the solver's value."""
        size = max(abs(self.numeric), *map(abs, self.normal.values()))
        return abs(self.rhs - self.numeric) <= SHARP * size


def tightest(*supports: Support | None) -> Support | None:
    """Of those with one normal."""
    return min(filter(None, supports), key=lambda item: item.rhs, default=None)


def is_credible(solution: Solution, variables: int) -> bool:
    return solution.usable and np.abs(solution.primal[:variables]).max(initial=0.0) < _FARTHEST_POINT[solution.status]


def target_of(normal: Mapping[int, float]) -> Poly:
    """What to minimise for the support in this direction."""
    return {(v,): -exact(a) for v, a in normal.items() if a}


def support(region: Region, normal: Mapping[int, float], degree: int, prove: bool, budget: Budget) -> Support | None:
    """The least right-hand side for this normal that degree allows; None if none is found."""
    frame = region.frame
    target = target_of(normal)
    cost = P.floats(frame.image(target))
    unproven = Support(dict(normal), math.nan, None, degree)
    bounds = []
    if (solved := region.minimise(cost, degree, budget)) is not None:
        level, solution = solved
        if solution.status == "infeasible":
            level.program.refute(solution.dual)
        if is_credible(solution, len(frame.scaled_of)):
            value = level.program.dual_value(cost, solution)
            unproven = unproven._replace(rhs=-value, numeric=-value, point=frame.point(solution.primal.tolist()))
            if not prove:
                return unproven
            with budget.log.timing("proofs"):
                for bound in _proofs(region, level, target, solution, value, budget):
                    bounds.append(bound)
                    if bound.value > value or unproven._replace(rhs=-bound.value).is_sharp:
                        break
    if region.strengthen and (boxed := prove_minimum(region.ledger, target, [], region.scope.bounds)):
        bounds.append(boxed)
    best = max(bounds, key=lambda bound: bound.value, default=None)
    return None if best is None else unproven._replace(rhs=0.0 - best.value, fact=best.fact)


def _proofs(
    region: Region, level: Level, target: Poly, solution: Solution, value: float, budget: Budget
) -> Iterator[Bound]:
    """Proofs of `target >= about value`, from the plain residual proof to the means for unbounded variables."""
    frame, program = region.frame, level.program
    if plain := frame.prove_minimum(target, program.terms(solution.dual)):
        yield plain
    if all(map(frame.bounds.is_finite, frame.original)):
        return
    if near := near_minimum(frame, target, value, budget):
        case, bounded = near
        yield from filter(
            None, map(case.discharge, _attempts(bounded, program, target, solution.dual, CUTOFFS[:3], budget))
        )
    yield from _attempts(frame, program, target, solution.dual, CUTOFFS[1:], budget)
    cost = P.floats(frame.image(target))
    for threshold in _PRUNING_THRESHOLDS:
        pruned, again = level, solution
        for _ in range(_PRUNING_ROUNDS):
            if budget.expired or not again.usable:
                break
            pruned = region.level_of(_pruned(pruned.program, again.dual, threshold), budget)
            again = pruned.minimise(cost, budget)
            if again.usable:
                yield from _attempts(frame, pruned.program, target, again.dual, CUTOFFS[::2], budget)
                yield from _with_margin(pruned, target, budget)


def _attempts(
    frame: Frame, program: MomentProgram, target: Poly, dual: np.ndarray, cutoffs: tuple[float, ...], budget: Budget
) -> Iterator[Bound]:
    for cutoff in cutoffs:
        if not budget.expired and (bound := frame.prove_minimum(target, program.terms(dual, cutoff))):
            yield bound


def _pruned(program: MomentProgram, dual: np.ndarray, threshold: float) -> MomentProgram:
    """The program without the rows and basis monomials that the certificate all but leaves out."""
    least, module = threshold * np.abs(dual).max(initial=0.0), Module()
    for (facts, basis), gram, _ in program.grams(dual):
        if kept := tuple(m for m, weight in zip(basis, gram.diagonal()) if weight > least or not (m or facts)):
            module.blocks[Block(facts, kept)] = None
    rows = [row for row, weight in zip(program.rows, dual.tolist()) if row.equality or weight > least]
    return MomentProgram(program.frame, module, rows)


def _with_margin(level: Level, target: Poly, budget: Budget) -> Iterator[Bound]:
    """Ask for Gram matrices that are positive definite by a margin, which can then absorb the residual."""
    program, conic = level.program, level.program.conic
    cost = program.cost_vector(P.floats(program.frame.image(target)))
    margin = _MARGIN * np.abs(cost).max(initial=0.0) * conic.identity()
    solution = level.solver.solve(cost - conic.matrix.T @ margin, budget)
    if solution.usable:
        yield from _attempts(program.frame, program, target, solution.dual + margin, CUTOFFS[:1], budget)
