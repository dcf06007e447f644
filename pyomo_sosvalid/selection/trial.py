"""A trial of the rows as a user's solver will meet them: in HiGHS at its defaults, beside the model's linear part.

Valid rows can still be called infeasible, or give less than they prove, where their coefficients span many orders.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly, Monomial
from ..algebra.rational import nearest
from ..algebra.variables import INTEGER_KINDS
from ..common.budget import Budget
from ..common.linear import MixedIntegerProgram, relation_sides
from ..common.outcome import Cut, Outcome
from ..common.problem import Problem
from ..relaxation.rows import CLIQUE, CONSTRAINT, ENVELOPE, HULL, stack, vector
from ..solvers.linear.highs import LinearProgram, LinearSolution, interior_cost
from ..solvers.linear.milp import solve_milp
from ..solvers.linear.second_opinion import is_badly_scaled

_MOST_WORK = 0.5  # estimated seconds for one trial
_SLOW_KINDS = (HULL, CLIQUE)  # they describe the set, and can cost the simplex method a hundred times its time
_MOST_SLOW_WORK = 10.0  # for the trial with those. Their iterations are cheap, so it lasts about 4 seconds
_MILP_SECONDS = 0.3  # for presolve and the start of the root node
_MOST_ENTRIES = 60_000  # a larger LP would not finish in that
_SHORTFALL = 1e-4  # relative, by which the solver's value may miss the bound, or pass a feasible point
_SHORTFALL_NEAR_ZERO = 1e-6
_LEAST_COEFFICIENT = 1e-5  # relative to its row's largest, that any solver handles


def trial_cost(entries: int) -> float:
    return 0.0 if entries > _MOST_ENTRIES else min(_MOST_WORK, interior_cost(entries))


def ever_plainer(cuts: list[Cut]) -> Iterator[list[Cut]]:
    """The rows to try, in order: all, the well scaled, only the termwise of those, only the constraints, and none."""
    well_scaled = [cut for cut in cuts if cut.kind == CONSTRAINT or _is_well_scaled(cut)]
    termwise = [cut for cut in well_scaled if cut.kind in (CONSTRAINT, ENVELOPE)]
    constraints = [cut for cut in cuts if cut.kind == CONSTRAINT]
    count = -1
    for rows in cuts, well_scaled, termwise, constraints, []:
        if len(rows) != count:
            yield rows
        count = len(rows)


def _is_well_scaled(cut: Cut) -> bool:
    sizes = [abs(c) for monomial, c in cut.coefficients.items() if monomial]
    return min(sizes) >= _LEAST_COEFFICIENT * max(sizes)


def passes_trial(problem: Problem, outcome: Outcome, least: float, most: float, budget: Budget) -> bool:
    """Whether HiGHS finds an optimum between `least` and `most`. A trial that does not finish counts as passed."""
    entries = sum(cut.nonzeros for cut in outcome.cuts) + sum(len(r.poly) for r in problem.relations if r.linear)
    if entries > _MOST_ENTRIES or budget.expired:
        return True
    program = _as_written(problem, outcome)
    solution = _solve_lp(program, budget.share(_MOST_WORK))
    if solution.is_optimal:
        is_right = least - _tolerance(least) <= solution.value <= most + _tolerance(most)
    else:
        is_right = solution.status == "unfinished" or (solution.status == "unbounded" and least == -math.inf)
    return is_right and (not program.integer.any() or _survives_presolve(program, most, budget))


def without_slow_rows(
    problem: Problem, outcome_of: Callable[[list[Cut]], Outcome], cuts: list[Cut], is_for_the_set: bool, budget: Budget
) -> list[Cut]:
    """Without the rows of trees and of single cliques, if HiGHS misreads the LP with them or takes too long.

    For the set the objective is a seeded one, and a trial that the time limit cuts short counts as passed.
    """
    others = [cut for cut in cuts if cut.kind not in _SLOW_KINDS]
    if len(others) == len(cuts):
        return cuts
    program = _as_written(problem, outcome_of(cuts))
    if is_for_the_set:
        program = program._replace(cost=_seeded_cost(program, len(problem.bounds)))
    trying = budget.by_the_clock().share(min(_MOST_SLOW_WORK, budget.seconds) if budget.is_counted else _MOST_SLOW_WORK)
    is_cut_short = trying.work < _MOST_SLOW_WORK
    status = _solve_lp(program, trying).status
    if status == "optimal" or (status == "unfinished" and is_for_the_set and (is_cut_short or trying.expired)):
        return cuts
    budget.log.note(
        f"{len(cuts) - len(others)} rows of trees or single cliques were left out, since HiGHS did not solve the LP "
        "with them in time."
    )
    return others


def _seeded_cost(program: MixedIntegerProgram, variables: int) -> np.ndarray:
    """On those of the first columns that are bounded, each by the width of its range."""
    widths = program.box[:, 1] - program.box[:, 0]
    is_weighted = (np.arange(len(widths)) < variables) & (widths > 0)
    weights = np.random.default_rng(0).normal(size=len(widths))
    cost = np.divide(weights, widths, out=np.zeros(len(widths)), where=is_weighted)
    return cost / (np.abs(cost).max(initial=0.0) or 1.0)


def cannot_be_tried(problem: Problem, outcome: Outcome, most: float) -> bool:
    """Without a point to contradict it, a false bound on a badly scaled MILP would pass a trial."""
    if most < math.inf or not outcome.cuts:
        return False
    program = _as_written(problem, outcome)
    return bool(program.integer.any()) and is_badly_scaled(program)


def _survives_presolve(program: MixedIntegerProgram, most: float, budget: Budget) -> bool:
    """A MILP solver's presolve is bolder than an LP solver's, and what it gets wrong shows at once."""

    def root_bound(presolve: str) -> float:
        with budget.log.timing("LP solver"):
            return solve_milp(
                program, budget.share(math.inf, _MILP_SECONDS), 0.0, mip_max_nodes=1, presolve=presolve
            ).bound

    bound = root_bound("on")
    if most < math.inf:
        return bound <= most + _tolerance(most)
    # Without a point to contradict it, "infeasible" may be true. It is not believed of a badly scaled program.
    return bound < math.inf or (not is_badly_scaled(program) and root_bound("off") == math.inf)


def _tolerance(value: float) -> float:
    return _SHORTFALL * abs(value) + _SHORTFALL_NEAR_ZERO


def _as_written(problem: Problem, outcome: Outcome) -> MixedIntegerProgram:
    """The program that the boundary will write."""
    ends: dict[Monomial, tuple[float | None, float | None]] = {
        (v,): (None if low is None else nearest(low), None if high is None else nearest(high))
        for v, (low, high) in sorted(problem.bounds.items())
    }
    ends |= outcome.columns | {(v,): (value, value) for v, value in problem.fixed.items()}
    ranges = [(-math.inf if low is None else low, math.inf if high is None else high) for low, high in ends.values()]
    columns = {monomial: j for j, monomial in enumerate(ends)}
    rows = [(P.floats(relation.poly), relation.is_equality) for relation in problem.relations if relation.linear]
    rows += [(cut.coefficients, cut.equality) for cut in outcome.cuts if not cut.condition]
    matrix, constants = stack((coefficients for coefficients, _ in rows), columns)
    cost: FloatPoly = P.floats(problem.objective or {}) if outcome.objective is None else outcome.objective
    integers = {(v,) for v in problem.bounds if problem.variables[v].kind in INTEGER_KINDS}
    return MixedIntegerProgram(
        cost=vector(cost, columns),
        offset=cost.get((), 0.0),
        matrix=matrix,
        sides=relation_sides(constants, [equality for _, equality in rows]),
        box=np.array(ranges).reshape(-1, 2),
        integer=np.array([monomial in integers for monomial in columns]),
    )


def _solve_lp(program: MixedIntegerProgram, budget: Budget) -> LinearSolution:
    lp = LinearProgram(as_users_have_it=True)
    lp.add_columns(program.box)
    try:
        lp.add_rows(program.matrix, *program.sides.T.copy())
    except ValueError:
        return LinearSolution("failed")
    solution = lp.try_as_a_user(program.cost, budget)
    return solution._replace(value=solution.value + program.offset)
