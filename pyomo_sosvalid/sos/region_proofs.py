"""From a solution of a region's program to proofs, with further means where variables have no bounds."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..backends.conic.program import Solution
from ..core.budget import Budget
from ..presolve.frame import Frame
from ..presolve.sublevel import near_minimum
from ..proof.minimum import Bound
from ..relaxation.blocks import GramBlock
from .facial_reduction import reduced_program
from .module import Module
from .program import CUTOFFS, MomentProgram
from .region import Built, Region

_PRUNING_THRESHOLDS = (1e-7, 1e-4)  # relative to the dual's largest entry
_PRUNING_ROUNDS = 4
_ROUGH = 1e-6  # no solve counts as less accurate than this, when its digits are chosen
_MARGIN = 1e-6  # relative to the cost


def proofs(
    region: Region, built: Built, target: Poly, solution: Solution, value: float, budget: Budget
) -> Iterator[Bound]:
    """Proofs of `target >= about value`, from the plain residual proof to the means for unbounded variables."""
    frame, program = region.frame, built.program
    cost = P.floats(frame.image(target))
    if all(map(frame.bounds.is_finite, frame.original)):
        error = min(program.conic.error_of(program.cost_vector(cost), solution), _ROUGH)
        yield from filter(None, [frame.prove_minimum(target, program.short_terms(solution.dual, error))])
        return
    yield from filter(None, [frame.prove_minimum(target, program.terms(solution.dual))])
    if near := near_minimum(frame, target, value, budget):
        case, bounded = near
        yield from filter(
            None, map(case.discharge, _attempts(bounded, program, target, solution.dual, CUTOFFS[:3], budget))
        )
    yield from _attempts(frame, program, target, solution.dual, CUTOFFS[1:], budget)
    reduced = reduced_program(frame, Module(blocks=dict.fromkeys(program.blocks)), program.rows)
    if (
        reduced.blocks != program.blocks
        and (again := region.with_solver(reduced, budget).minimise(cost, budget)).usable
    ):
        yield from _attempts(frame, reduced, target, again.dual, CUTOFFS[::2], budget)
    for threshold in _PRUNING_THRESHOLDS:
        pruned, again = built, solution
        for _ in range(_PRUNING_ROUNDS):
            if budget.expired or not again.usable:
                break
            pruned = region.with_solver(_pruned(pruned.program, again.dual, threshold), budget)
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
            module.blocks[GramBlock(facts, kept)] = None
    rows = [row for row, weight in zip(program.rows, dual.tolist()) if row.equality or weight > least]
    return MomentProgram(program.frame, module, rows)


def _with_margin(built: Built, target: Poly, budget: Budget) -> Iterator[Bound]:
    """Ask for Gram matrices that are positive definite by a margin, which can then absorb the residual."""
    program, conic = built.program, built.program.conic
    cost = program.cost_vector(P.floats(program.frame.image(target)))
    margin = _MARGIN * np.abs(cost).max(initial=0.0) * conic.identity()
    solution = built.solver.solve(cost - conic.matrix.T @ margin, budget)
    if solution.usable:
        yield from _attempts(program.frame, program, target, solution.dual + margin, CUTOFFS[:1], budget)
