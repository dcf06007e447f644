"""The feasible set of a model, and single valid inequalities for it."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pyomo.environ as pyo

from .backends.conic.choice import SolverChoice
from .backends.conic.inner_cones import CONES
from .certificate import Certificate
from .checker.proof import Claims
from .core.budget import Budget
from .core.limits import DEFAULT_TIME_LIMIT
from .core.outcome import Outcome
from .core.runtime import running
from .core.strategy import STRATEGY
from .errors import InputError, NoInequalityError
from .geometry.gauges import checked_gauge, named_gauge
from .geometry.membership import check_inside
from .geometry.questions import Questions, Request
from .geometry.support import Support
from .inequality import Inequality
from .presolve.facts import ball, state
from .presolve.infeasibility import beyond_tolerance
from .presolve.preparation import reformulate
from .presolve.scope import Contradiction, Scope
from .proof.extraction import LedgerProof
from .proof.ledger import Ledger
from .pyomo_io import options as opts
from .pyomo_io.read.components import check_model
from .pyomo_io.read.coordinates import Coordinates
from .pyomo_io.read.reader import read
from .relaxation.cuts import cut_of
from .sos.form import Options
from .sos.region import Region

# The search, the tree and the polytopes are imported on use: they take longer to load than a small set to bound.
if TYPE_CHECKING:
    from .geometry.inner_points import InnerPoints
    from .geometry.outer_polytope import Approximation
    from .geometry.programs import Programs
    from .outer_approximation import OuterApproximation

logger = logging.getLogger("pyomo_sosvalid")
T = TypeVar("T")
_EXECUTOR_BATCH = 4  # directions at a time, where `workers` does not say
_MOST_NAMED = 3  # variables in a message


def _ball(scope: Scope, own: list[int]) -> int:
    fact = ball(scope, own)
    if fact is None:
        name = next(scope.ledger.variables[v].name for v in own if not scope.bounds.is_finite(v))
        raise InputError(f"No radius follows from the bounds: '{name}' is unbounded. Bound it, or give a number.")
    return fact


class FeasibleSet:
    """The points that satisfy a model's active constraints and bounds, as they are at this moment.

    It has the attributes `model`, `variables` in the order that lists of numbers follow, and `skipped`, the
    constraints that could not be used. Each method's `degree` is by default 4 on a small set, and otherwise the
    constraints' own, rounded up to even. Where a solve fails or a proof falls short, a cheaper program is tried,
    down to the LP. An answer that falls short of what was asked is logged as a warning.

    Args:
        model: A Pyomo model or Block.
        targets: The blocks and constraints to use. The default is all.
        strengthen: False uses only the constraints and declared bounds, as Behrends and Schöbel do: no derived
            bounds, products of constraints or cuts.
        radius: Adds a ball constraint. A number is your word that the set lies within that distance of the origin,
            and "auto" derives one from the bounds.
        prove: False returns the conic solver's floating-point answer.
        solver: The conic solver: "scs", "clarabel" or a name in cvxpy. The default chooses by size.
        solver_options: Passed to the named solver as they are.
        time_limit: Seconds for each call, 30 by default.
        work_limit: Counted work for each call, under which the result is the same on any machine.
        assume_fixed_vars_permanent: Use the values of fixed variables.
        cone: "sdsos" or "dsos" takes second-order cone or linear certificates in place of semidefinite ones.
    """

    def __init__(
        self,
        model: Any,
        *,
        targets: Any = None,
        strengthen: bool = True,
        radius: float | str | None = None,
        prove: bool = True,
        solver: str | None = None,
        solver_options: dict[str, Any] | None = None,
        time_limit: float = DEFAULT_TIME_LIMIT,
        work_limit: float | None = None,
        assume_fixed_vars_permanent: bool = False,
        cone: str = "sos",
    ) -> None:
        check_model(model)
        self.model = model
        self._prove = prove
        self._fixed_are_constants = fixed = bool(assume_fixed_vars_permanent)
        self._limits = opts.run_limits(time_limit, work_limit)
        self._shared_budget: Budget | None = None  # that of a transformation, for all the calls that it makes
        stated_radius = None if radius in (None, "auto") else opts.positive("radius (or 'auto')", radius)
        if stated_radius == math.inf:
            raise InputError("radius must be finite. Leave it out for an unbounded set.")
        if cone not in CONES:
            raise InputError(f"cone must be one of {', '.join(map(repr, CONES))}, not {cone!r}.")
        choice = SolverChoice.checked(solver, solver_options)
        with running("FeasibleSet", self._limits) as budget:
            declared = model.component_data_objects(pyo.Var, active=True, descend_into=pyo.Block)
            free = [var for var in declared if not (var.fixed and fixed)]
            self._reading = read(model, budget, None if targets is None else opts.listed(targets), fixed, False, free)
            problem = self._reading.problem
            problem.radius = stated_radius
            self._ledger = Ledger(problem.variables)
            self._settings = strengthen, radius == "auto", Options(choice), cone
            self._has_region = False
            self._tolerantly(lambda budget: None, budget)
        self._coordinates = Coordinates(self._reading.components, free)
        self._constrained = problem.constrained_variables()
        self.variables = [self._reading.components[v] for v in self._coordinates.order]
        self.skipped = self._reading.skipped

    @classmethod
    def from_sympy(
        cls, constraints: Iterable[Any], variables: Sequence[Any] | None = None, **options: Any
    ) -> FeasibleSet:
        """The set of SymPy relations; a bare expression `h` means `h >= 0`, and a strict one counts as weak.

        Symbols then serve as keys.
        """
        from .pyomo_io.read.symbolic import model_from_sympy

        model, symbols = model_from_sympy(opts.listed(constraints), variables)
        region = cls(model, **options)
        region._coordinates.symbols = symbols
        return region

    def tight_inequality(
        self,
        *,
        point: Any = None,
        normal: Any = None,
        gauge: Any = None,
        degree: int | None = None,
        prove: bool | None = None,
        hull_tolerance: float | None = None,
    ) -> Inequality:
        """The valid inequality nearest to a feasible `point`, or the tightest with this `normal`.

        With neither, the one whose right-hand side is least among normals of length 1 in the dual gauge.
        `gauge` is "l1" (the default), "linf" or a list of vertices.
        With `hull_tolerance`, it branches until no valid inequality is tighter by more than that.
        """
        request = Request(
            opts.checked_degree(degree), self._prove if prove is None else prove, opts.hull_tolerance(hull_tolerance)
        )
        if normal is not None and (point is not None or gauge is not None):
            raise InputError("A fixed normal takes neither a point nor a gauge. Pass one or the other.")
        if normal is not None:
            return self._answer(partial(self._with_normal, normal, request))
        return self._answer(partial(self._nearest, point, gauge, request))

    def _with_normal(self, normal: Any, request: Request, budget: Budget) -> Inequality:
        numbers = self._coordinates.keys(normal, "normal")
        direction = self._coordinates.vector(normal, numbers, "normal")
        if not direction.any():
            raise InputError("The normal is zero. Give at least one variable a coefficient.")
        found, hull_distance = self._questions.with_normal(dict(zip(numbers, direction.tolist())), request, budget)
        if found is None:
            raise self._no_inequality(request.degree, budget)
        return self._inequality(found, None, hull_distance)

    def _nearest(self, point: Any, gauge: Any, request: Request, budget: Budget) -> Inequality:
        problem, anchor = self._reading.problem, None
        bounded = [v for v, ends in problem.bounds.items() if ends != (None, None)]
        chosen = self._constrained.union(bounded if point is None else self._coordinates.keys(point, "point"))
        programs = self._programs(chosen, gauge, request.prove)
        if point is not None:
            anchor = self._coordinates.vector(point, programs.variables, "point")
            check_inside(problem, dict(zip(programs.variables, anchor.tolist())))
        found, hull_distance = self._questions.nearest(programs, anchor, request, budget)
        if found is None:
            raise self._no_inequality(request.degree, budget)
        return self._inequality(found.support, found.value, hull_distance)

    def separate(
        self, point: Any, *, gauge: Any = None, degree: int | None = None, hull_tolerance: float | None = None
    ) -> Inequality | None:
        """The deepest valid inequality in the point's variables that cuts it off, or None if none is found.

        With `hull_tolerance`, it branches until no valid inequality cuts deeper by more than that.
        """
        request = Request(opts.checked_degree(degree), self._prove, opts.hull_tolerance(hull_tolerance))
        return self._answer(partial(self._deepest, point, gauge, request))

    def _deepest(self, point: Any, gauge: Any, request: Request, budget: Budget) -> Inequality | None:
        programs = self._programs(set(self._coordinates.keys(point, "point")), gauge, request.prove)
        anchor = self._coordinates.vector(point, programs.variables, "point")
        found, hull_distance = self._questions.deepest(programs, anchor, request, budget)
        if found is None:
            self._questions.check_not_empty(budget)
            return None
        return self._inequality(found.support, -found.value, hull_distance)

    def outer_approximation(
        self,
        variables: Any = None,
        *,
        tolerance: float = 1e-2,
        degree: int | None = None,
        max_cuts: int = 1000,
        workers: int = 1,
        executor: Any = None,
        hull_tolerance: float | None = None,
    ) -> OuterApproximation:
        """A polytope around the projection onto `variables`, within `tolerance` of the relaxation at `degree`.

        `workers` directions are solved at a time, on local processes or on the `executor`.
        With `hull_tolerance` in place of those three, it branches until the polytope is that near the convex hull.
        """
        from .engine.tasks import pool
        from .geometry.relaxation_oracle import PolytopeRequest
        from .outer_approximation import OuterApproximation
        from .polytope_source import PolytopeSource

        numbers = self._coordinates.order if variables is None else self._coordinates.listed(variables)
        if not numbers or len(set(numbers)) < len(numbers):
            raise InputError("List at least one variable, and each only once.")
        tolerance, max_cuts = opts.positive("tolerance", tolerance), opts.whole("max_cuts", max_cuts, 2 * len(numbers))
        workers, executor = opts.whole("workers", workers), None if executor is None else opts.executor(executor)
        batch = _EXECUTOR_BATCH if executor is not None and workers == 1 else workers
        asked, wanted = opts.checked_degree(degree), opts.hull_tolerance(hull_tolerance)

        def polytope(budget: Budget) -> tuple[Approximation, InnerPoints | None]:
            if wanted is not None:
                return self._questions.around_the_hull(numbers, asked, wanted, max_cuts, budget)
            with pool(workers, executor, budget.log) as helpers:
                request = PolytopeRequest(numbers, tolerance, max_cuts, self._prove, helpers, batch)
                return self._questions.around_the_relaxation(request, asked, budget), None

        found, points = self._answer(polytope)
        rows = [self._inequality(item, None) for item in found.supports]
        outcome = self._outcome([("support", item) for item in rows]) if self._prove else None
        source = PolytopeSource(
            self.model,
            self._reading,
            self._coordinates,
            numbers,
            found,
            rows,
            outcome,
            self._ledger,
            self._limits,
            points,
        )
        return OuterApproximation(source.polytope(), source)

    def _answer(self, question: Callable[[Budget], T]) -> T:
        """The user chose each program, so only the clock limits them."""
        shared = self._shared_budget
        with running("FeasibleSet", self._limits) if shared is None else nullcontext(shared) as whole:
            known = len(whole.log.failures)
            answer = self._tolerantly(lambda budget: question(budget.by_the_clock()), whole)
        for shortfall in dict.fromkeys(whole.log.failures[known:]):
            logger.warning(shortfall)
        return answer

    def _tolerantly(self, question: Callable[[Budget], T], budget: Budget) -> T:
        """After a contradiction, the region is built again with its premises loosened, and the question repeated."""

        def attempt() -> T:
            try:
                if not self._has_region:
                    self._questions = Questions(self._new_region(budget), self._reading.problem)
                    self._has_region = True
                return question(budget)
            except Contradiction:
                self._has_region = False
                raise

        return beyond_tolerance(attempt, self._reading.problem, self._ledger, budget.log, Certificate)

    def _new_region(self, budget: Budget) -> Region:
        problem, (strengthen, has_ball, options, cone) = self._reading.problem, self._settings
        self._ledger.forget_definitions()
        scope = state(problem, self._ledger, budget)
        reformulate(scope, budget.portion(STRATEGY.step_share), expand_all=True)
        if strengthen:
            from .engine.feasible_region import tighten
            from .relaxation.separators.separation import Separation

            tighten(scope, budget)
            options = replace(options, make_cuts=Separation)
        if has_ball and problem.bounds:
            scope.constraints.append(_ball(scope, list(problem.bounds)))
        return Region(scope, list(problem.bounds), options, strengthen, cone)

    def _no_inequality(self, asked: int | None, budget: Budget) -> NoInequalityError:
        self._questions.check_not_empty(budget)
        degree = self._questions.limits(asked)[-1].degree
        if budget.expired or budget.log.timed_out:
            message = "The time limit passed before an inequality was found. Raise it, or lower the degree."
        else:
            loose = [v for v in self._coordinates.order if not self._questions.region.scope.bounds.is_finite(v)]
            names = ", ".join(self._reading.components[v].name for v in loose[:_MOST_NAMED])
            remedy = f"bounds on {names}, or a radius" if loose else "strengthen=True, or radius='auto'"
            message = f"No such inequality was found at degree {degree}. Try a higher degree, {remedy}."
        return NoInequalityError(" ".join([message, *budget.log.notes]))

    def _programs(self, chosen: set[int], gauge: Any, prove: bool) -> Programs:
        from .geometry.programs import Programs

        numbers = [v for v in self._coordinates.order if v in chosen]
        if not numbers:
            raise InputError("The set has no variables to work on. Give the model constraints or bounds.")
        if gauge is None or isinstance(gauge, str):
            vertices = named_gauge(gauge or "l1", len(numbers))
        else:
            rows = [self._coordinates.vector(row, numbers, "vertex of the gauge", True) for row in opts.listed(gauge)]
            vertices = checked_gauge(np.array(rows).reshape(-1, len(numbers)))
        return Programs(self._questions.region, numbers, vertices, prove)

    def _inequality(self, found: Support, distance: float | None, hull_distance: float | None = None) -> Inequality:
        certificate = None
        if found.fact is not None:
            claims = Claims((found.fact,), fixed_are_constants=self._fixed_are_constants)
            certificate = Certificate(LedgerProof(self._ledger, claims))
        if hull_distance is not None and not self._reading.problem.is_whole:
            hull_distance = math.inf  # the points may miss a part that was not read
        coefficients = self._coordinates.component_map(found.normal)
        return Inequality(coefficients, found.rhs, distance, found.degree, certificate, hull_distance)

    def _outcome(self, inequalities: Iterable[tuple[str, Inequality]]) -> Outcome:
        """Proven inequalities, each with its kind, as the rows of a block."""
        from .engine.selection.findings import plain_outcome

        cuts = []
        for kind, inequality in inequalities:
            assert inequality.certificate is not None
            cuts.append(cut_of(self._ledger, inequality.certificate._source.claims.rows[0], kind))
        return plain_outcome(self._ledger, cuts, self._fixed_are_constants)
