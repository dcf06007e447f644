"""POUNCE, a sparse interior-point method for nonlinear programs after Ipopt, on the variables that can move."""

from __future__ import annotations

import os
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ...core import costs
from ...core.budget import Budget
from ...core.interrupts import Interruption, watching_interrupts
from ...core.limits import NEGLIGIBLE_WORK
from ...core.numerics import SOLVER_INFINITY
from ..conic.choice import fill_of
from .derivatives import Pattern
from .nonlinear_program import NonlinearProgram
from .reduction import Reduction
from .restoration import restoration_steps

# POUNCE logs to the terminal, whatever its `print_level`, unless this variable says otherwise when it is loaded.
_is_log_chosen = "RUST_LOG" in os.environ
os.environ.setdefault("RUST_LOG", "off")
import pounce  # noqa: E402

if not _is_log_chosen:
    del os.environ["RUST_LOG"]

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-7,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    # A start from a relaxation is good, so it is not pushed far from its bounds.
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    # Each of these solves again after a failure, with a fresh limit on the iterations. We have other starts to try.
    "feral_infeasibility_scaling_retry": "no",
    "infeasibility_mu_strategy_retry": "no",
    "infeasibility_perturbed_start_retry": "no",
    "feral_increase_quality_retry": "no",
    "dual_divergence_retry": "no",
    "mu_strategy_fallback": "no",
}
_WITHOUT_CURVATURES = {"hessian_approximation": "limited-memory"}
# Delayed pivots can make one factorisation of a large program take minutes, and nothing interrupts it.
_MOST_FOR_DELAYED_PIVOTS = 1000  # variables and rows
_WITHOUT_DELAYED_PIVOTS = {"feral_static_pivoting": "yes"}
_BREAKDOWN = -100  # a status from here down is no outcome of the method, but an error in the solver
_INVALID_CALL = (-11, -12)  # the problem or an option was refused
# The first is quicker. The second follows the central path, and gets through degenerate bilinear networks.
_STRATEGIES = (
    {"mu_strategy": "adaptive", "mu_init": 1e-3, "bound_relax_factor": 1e-10, "feral_refine": "no"},
    {"mu_strategy": "monotone", "mu_init": 0.1, "bound_relax_factor": 1e-9},
)
_EQUALITY_SLACK = 1e-8  # for a program with more equations than variables, which the solver would refuse
_FEWEST_ITERATIONS = 30  # allowed whatever the allowance
_TRIAL_POINT = 0.6  # of an iteration; many trial points go with many factorisations, which no callback shows


class DescentEffort(NamedTuple):
    iterations: int
    is_cautious: bool  # which of the two strategies
    magnification: float  # of the objective


def iteration_cost(factors: int, entries: int) -> float:
    return 2 * costs.ITERATION + costs.ARRAY_ENTRY * factors + costs.ASSEMBLED_ENTRY * entries


def descend(
    program: NonlinearProgram,
    reduction: Reduction,
    cost: np.ndarray | None,
    effort: DescentEffort,
    budget: Budget,
) -> np.ndarray:
    """The point at which a descent ends. It need not be feasible. A linear `cost` takes the objective's place."""
    start = reduction.start
    with watching_interrupts(at_once=False) as interruption:
        reduced = _Reduced(program, reduction, cost, budget, interruption)
        if not len(reduced.free) or not _has_time_to_factorise(reduced, budget):
            return start
        equal = reduced.is_equality
        slack = _EQUALITY_SLACK if equal.sum() >= len(reduced.free) else 0.0
        low, high = np.clip(reduced.box, -SOLVER_INFINITY, SOLVER_INFINITY).T.copy()
        sides = {"cl": np.where(equal, -slack, 0.0), "cu": np.where(equal, slack, SOLVER_INFINITY)}
        options = _OPTIONS | _STRATEGIES[effort.is_cautious]
        options |= {"max_iter": effort.iterations, "obj_scaling_factor": effort.magnification}
        options |= {} if program.has_curvatures else _WITHOUT_CURVATURES
        if len(reduced.free) + len(reduced.rows) > _MOST_FOR_DELAYED_PIVOTS:
            options |= _WITHOUT_DELAYED_PIVOTS
        budget.charge(costs.SETUP)
        try:
            end = _solved(reduced, options, lb=low, ub=high, **sides)
        except BaseException as error:
            if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
                raise
            budget.log.note_failure(f"The local solver, POUNCE, failed from a start: {type(error).__name__}: {error}")
            return start
    return reduced.whole(_restored(np.clip(end, low, high), reduced, budget))


def _has_time_to_factorise(reduced: _Reduced, budget: Budget) -> bool:
    """Nothing interrupts a factorisation, and where rows tie variables at random its factor is nearly dense."""

    def fits(fill: float) -> bool:
        return bool(costs.DENSE_ENTRY * fill**1.5 <= max(budget.seconds, NEGLIGIBLE_WORK))

    if fits((len(reduced.free) + len(reduced.rows)) ** 2 / 2):
        return True
    budget.charge(reduced.iteration_cost)
    if fits(fill_of(reduced.couplings())):
        return True
    budget.log.note("A local search was left out, since one of its steps would have passed the time limit.")
    return False


def _solved(reduced: _Reduced, options: dict[str, Any], **ends: np.ndarray) -> np.ndarray:
    """Raises what went wrong, also where POUNCE would swallow it or tell it by a status."""
    callbacks = _Callbacks(reduced)
    solver = pounce.Problem(n=len(reduced.free), m=len(reduced.rows), problem_obj=callbacks, **ends)
    for name, value in options.items():
        solver.add_option(name, value)
    end, info = solver.solve(reduced.start)
    if callbacks.error is not None:
        raise callbacks.error
    if info["status"] <= _BREAKDOWN or info["status"] in _INVALID_CALL:
        raise RuntimeError(info["status_msg"])
    return end


class _Callbacks:
    """The methods of the reduced program, with the first exception that one of them raises kept."""

    def __init__(self, reduced: _Reduced) -> None:
        self._reduced = reduced
        self.error: BaseException | None = None

    def __getattr__(self, name: str) -> Any:
        method = getattr(self._reduced, name)

        def call(*args: Any, **named: Any) -> Any:
            if self.error is not None and name == "intermediate":
                return False
            try:
                return method(*args, **named)
            except BaseException as error:
                self.error = self.error or error
                raise

        setattr(self, name, call)
        return call


def _restored(end: np.ndarray, reduced: _Reduced, budget: Budget) -> np.ndarray:
    grace = budget.with_grace()
    for point in restoration_steps(end, reduced):
        end = point
        budget.charge(reduced.iteration_cost)
        if grace.expired:
            break
    return end


def _finite(entries: np.ndarray) -> np.ndarray:
    """A derivative can be infinite at the end of a domain, as that of a root is at 0."""
    if np.isfinite(entries).all():
        return entries
    return np.nan_to_num(entries, posinf=SOLVER_INFINITY, neginf=-SOLVER_INFINITY)


class _Reduced:
    """The solver's callbacks, for the free variables and the rows that depend on them."""

    def __init__(
        self,
        program: NonlinearProgram,
        reduction: Reduction,
        cost: np.ndarray | None,
        budget: Budget,
        interruption: Interruption,
    ) -> None:
        start, box, self.rows = reduction
        self._program, self._start, self._cost = program, start, cost
        self._budget, self._interruption = budget, interruption
        self.free = np.flatnonzero(box[:, 0] < box[:, 1])
        self.start = start[self.free]
        self.box, self.is_equality = box[self.free], program.is_equality[self.rows]
        column_of, row_of = np.full(len(start), -1), np.full(len(program.is_equality), -1)
        column_of[self.free] = np.arange(len(self.free))
        row_of[self.rows] = np.arange(len(self.rows))
        self._gradient = Pattern(np.where(program.slope_rows == 0, 0, -1), column_of[program.slope_columns])
        self._jacobian = Pattern(row_of[program.slope_rows], column_of[program.slope_columns])
        self._hessian = Pattern(*column_of[program.curvature_pairs[:, ::-1]].T)
        entries = len(self.free) + len(self.rows) + len(self._jacobian.rows) + len(self._hessian.rows)
        self.iteration_cost = iteration_cost(program.size, entries)
        self._iterations = 0
        self._trial_points = 0  # in this iteration
        self._memo: dict[str, tuple[bytes, np.ndarray]] = {}

    def whole(self, x: np.ndarray) -> np.ndarray:
        point = self._start.copy()
        point[self.free] = x
        return point

    def _at(self, x: np.ndarray, what: str) -> np.ndarray:
        """The program's values or slopes. The solver asks for the objective's and the rows' at the same point."""
        key = x.tobytes()
        if what not in self._memo or self._memo[what][0] != key:
            self._memo[what] = key, getattr(self._program, what)(self.whole(x))
        return self._memo[what][1]

    def values(self, x: np.ndarray) -> np.ndarray:
        return self._at(x, "values")[self.rows]

    def slopes(self, x: np.ndarray) -> sp.csr_matrix:
        return sp.csr_matrix((self.jacobian(x), self.jacobianstructure()), shape=(len(self.rows), len(x)))

    def couplings(self) -> sp.csc_matrix:
        """A row for each set of variables that the Newton system ties: a constraint's, or a second derivative's."""
        jacobian, hessian = self._jacobian, self._hessian
        pairs = len(self.rows) + np.arange(len(hessian.rows))
        rows = np.concatenate([jacobian.rows, pairs, pairs])
        columns = np.concatenate([jacobian.columns, hessian.rows, hessian.columns])
        return sp.csc_matrix((np.ones(len(rows)), (rows, columns)), (len(self.rows) + len(pairs), len(self.free)))

    def objective(self, x: np.ndarray) -> float:
        return float(self._at(x, "values")[0] if self._cost is None else self._cost[self.free] @ x)

    def constraints(self, x: np.ndarray) -> np.ndarray:
        self._trial_points += 1
        return self.values(x)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        if self._cost is not None:
            return self._cost[self.free]
        gradient = np.zeros(len(x))
        gradient[self._gradient.columns] = self._gradient.summed(self._at(x, "slopes"))
        return gradient

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._jacobian.rows, self._jacobian.columns

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return _finite(self._jacobian.summed(self._at(x, "slopes")))

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._hessian.rows, self._hessian.columns

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, objective_weight: float) -> np.ndarray:
        weights = np.zeros(len(self._program.is_equality))
        weights[0], weights[self.rows] = objective_weight if self._cost is None else 0.0, multipliers
        return _finite(self._hessian.summed(self._program.curvatures(self.whole(x), weights)))

    def intermediate(self, *progress: Any, **named: Any) -> bool:
        """Whether to go on."""
        self._budget.charge(self.iteration_cost * max(1.0, _TRIAL_POINT * self._trial_points))
        self._trial_points = 0
        self._iterations += 1
        out_of_work = self._budget.spent and self._iterations >= _FEWEST_ITERATIONS
        return not (self._interruption.is_set() or self._budget.expired or out_of_work)
