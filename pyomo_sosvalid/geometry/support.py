"""The fixed-normal program, and the proof of its value."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import exact, nearest
from ..budget import Budget
from ..hierarchy.module import Block
from ..hierarchy.program import MomentProgram
from ..presolve.cases import Bound, discharge, near_minimum
from ..presolve.frame import Frame
from ..presolve.scope import Contradiction
from ..proof.minimum import prove_empty, prove_minimum
from ..solvers.conic import Solution
from .region import Level, Region

_CUTOFFS = (0.0, 1e-9, 1e-7, 1e-5, 1e-3)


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
        return abs(self.rhs - self.numeric) <= 1e-4 * size


def check_infeasible(region: Region, level: Level, dual: np.ndarray) -> None:
    """Raise `Contradiction` if a solver's ray proves that the set is empty."""
    for cutoff in _CUTOFFS if np.abs(dual).max(initial=0.0) > 0 else ():
        absurd = prove_empty(region.ledger, level.program.terms(dual / np.abs(dual).max(), cutoff), region.frame.bounds)
        if absurd is not None:
            raise Contradiction(absurd)


def is_credible(solution: Solution, count: int) -> bool:
    """Where no certificate exists, a solver may drift far out and still call that a solution."""
    return solution.usable and np.abs(solution.primal[:count]).max(initial=0.0) < (
        1e6 if solution.status == "solved" else 1e3
    )


def support(region: Region, normal: Mapping[int, float], degree: int, prove: bool, budget: Budget) -> Support | None:
    """The least right-hand side for this normal that degree allows; None if none is found."""
    level, frame = region.level(degree, budget), region.frame
    target: Poly = {(v,): -exact(a) for v, a in normal.items() if a}
    cost = P.floats(frame.image(target))
    solution = level.solver.solve(level.program.vector(cost), budget)
    if solution.status == "infeasible":
        check_infeasible(region, level, solution.dual)
    found, numeric, point = [], math.nan, None
    if is_credible(solution, len(frame.twin)):
        numeric = float(level.conic.offset @ solution.dual) - cost.get((), 0.0)
        point = {x: frame.unscale(x, value) for x, value in zip(frame.twin, solution.primal.tolist())}
        if not prove:
            return Support(dict(normal), numeric, None, degree, numeric, point)
        with budget.log.timing("proofs"):
            for value, fact in _proofs(region, level, target, solution, -numeric, budget):
                found.append(Support(dict(normal), 0.0 - value, fact, degree, numeric, point))
                if found[-1].is_sharp or found[-1].rhs < numeric:
                    break
    if region.strengthen and (boxed := prove_minimum(region.ledger, target, [], region.scope.bounds)):
        found.append(Support(dict(normal), 0.0 - nearest(boxed[0]), boxed[1], degree, numeric, point))
    return min(found, key=lambda item: item.rhs, default=None)


def _proofs(
    region: Region, level: Level, target: Poly, solution: Solution, value: float, budget: Budget
) -> Iterator[Bound]:
    """Proofs of `target >= about value`, from the plain residual proof to the means for unbounded variables."""
    frame = region.frame
    yield from _attempt(frame, level.program, target, solution.dual, _CUTOFFS[:1])
    if all(map(frame.bounds.is_finite, frame.original)):
        return
    if case := near_minimum(frame, target, value, budget):
        found = _attempt(case[1], level.program, target, solution.dual, _CUTOFFS[:3])
        yield from filter(None, (discharge(region.ledger, case[0], target, bound) for bound in found))
    yield from _attempt(frame, level.program, target, solution.dual, _CUTOFFS[1:])
    cost = P.floats(frame.image(target))
    for threshold in 1e-7, 1e-4:
        current, dual = level, solution.dual
        for _ in range(4):
            current = _pruned(region, current, dual, threshold)
            again = current.solver.solve(current.program.vector(cost), budget)
            if not again.usable:
                break
            dual = again.dual
            yield from _attempt(frame, current.program, target, dual, _CUTOFFS[::2])
            yield from _with_margin(region, current, target, budget)


def _attempt(
    frame: Frame, program: MomentProgram, target: Poly, dual: np.ndarray, cutoffs: tuple[float, ...]
) -> Iterator[Bound]:
    for cutoff in cutoffs:
        if proven := frame.prove_minimum(target, program.terms(dual, cutoff)):
            yield proven


def _pruned(region: Region, level: Level, dual: np.ndarray, threshold: float) -> Level:
    """The program without the rows and basis monomials that the certificate all but leaves out."""
    least, blocks = threshold * np.abs(dual).max(initial=0.0), []
    for (facts, basis), gram, _ in level.program.grams(dual):
        if kept := tuple(m for m, weight in zip(basis, gram.diagonal()) if weight > least or not (m or facts)):
            blocks.append(Block(facts, kept))
    rows = [row for row, weight in zip(level.program.rows, dual.tolist()) if row.equality or weight > least]
    return Level(MomentProgram(region.ledger, blocks, [(z,) for z in region.frame.original]), rows, region.choice)


def _with_margin(region: Region, level: Level, target: Poly, budget: Budget) -> Iterator[Bound]:
    """Ask for Gram matrices that are positive definite by a margin, which can then absorb the residual."""
    conic, frame = level.conic, region.frame
    identity = [np.eye(size)[np.triu_indices(size)] for size in conic.blocks]
    inside = np.concatenate([np.zeros(conic.zeros), np.ones(conic.nonnegatives), *identity])
    cost = level.program.vector(P.floats(frame.image(target)))
    margin = 1e-6 * np.abs(cost).max(initial=0.0) * inside
    solution = level.solver.solve(cost - conic.matrix.T @ margin, budget)
    if solution.usable:
        yield from _attempt(frame, level.program, target, solution.dual + margin, _CUTOFFS[:1])
