"""The feasible set of a model, and single valid inequalities for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
import pyomo.environ as pyo

from . import limits
from . import options as opts
from .algebra import polynomial as P
from .boundary.reader import check_model, read
from .budget import Budget
from .errors import InputError, NoInequalityError, PointNotInSetError
from .geometry.gauges import checked_gauge, named_gauge
from .geometry.programs import Programs
from .geometry.region import Region
from .geometry.sandwich import Sandwich
from .geometry.support import Support, support
from .inequality import Inequality
from .infeasibility import reported
from .outer_approximation import OuterApproximation
from .problem import MODEL_KINDS
from .proof.certificate import Certificate
from .proof.ledger import Ledger
from .proof.record import Claims
from .runtime import running
from .solvers.conic import SolverChoice

T = TypeVar("T")
_FEASIBILITY = 1e-6


class FeasibleSet:
    """The points that satisfy a model's active constraints and bounds, as they are at this moment.

    `strengthen=False` uses exactly the quadratic module of Behrends and Schöbel, without derived bounds
    and products. `radius` adds a ball constraint: a number, on your word that the set lies within that
    distance of the origin, or "auto" to derive one from the bounds. `prove=False` returns the solver's
    floating-point answer. `time_limit` is for each call. The rest is as for the transformations.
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
        time_limit: float = limits.DEFAULT_TIME_LIMIT,
        assume_fixed_vars_permanent: bool = False,
    ) -> None:
        check_model(model)
        self.model, self._prove, self._fixed_are_constants = model, prove, bool(assume_fixed_vars_permanent)
        self._seconds, self._symbols = opts.positive("time_limit", time_limit), dict[Any, Any]()
        self._shared: Budget | None = None
        if radius not in (None, "auto") and opts.positive("radius (or 'auto')", radius) == math.inf:
            raise InputError("radius must be finite. Leave it out for an unbounded set.")
        choice = SolverChoice.checked(solver, solver_options)
        own = model.component_data_objects(pyo.Var, active=True, descend_into=pyo.Block)
        extra = [var for var in own if not (var.fixed and assume_fixed_vars_permanent)]
        with running("FeasibleSet", self._seconds) as budget:
            self._reading = read(
                model,
                budget,
                None if targets is None else opts.listed(targets),
                self._fixed_are_constants,
                False,
                extra,
            )
            problem = self._reading.problem
            used = problem.variables.closure(v for relation in problem.relations for v in P.support(relation.poly))
            self._constrained = used & problem.bounds.keys()
            self._numbers = pyo.ComponentMap((var, v) for v, var in self._reading.components.items())
            self._order = list(dict.fromkeys([*(self._numbers[var] for var in extra), *problem.bounds]))
            problem.radius = None if radius in (None, "auto") else float(radius or 0)
            ledger = Ledger(problem.variables)
            with reported(ledger, self._fixed_are_constants):
                self._region = Region(problem, ledger, strengthen, radius == "auto", choice, budget)
        self.variables = [self._reading.components[v] for v in self._order]
        self.skipped = self._reading.skipped

    @classmethod
    def from_sympy(
        cls, constraints: Iterable[Any], variables: Sequence[Any] | None = None, **options: Any
    ) -> FeasibleSet:
        """The set of SymPy relations; a bare expression `h` means `h >= 0`. Symbols then serve as keys."""
        from .boundary.symbolic import model_from_sympy

        model, symbols = model_from_sympy(opts.listed(constraints), variables)
        region = cls(model, **options)
        region._symbols = symbols
        return region

    def tight_inequality(
        self,
        *,
        point: Any = None,
        normal: Any = None,
        gauge: Any = None,
        degree: int | None = None,
        prove: bool | None = None,
    ) -> Inequality:
        """The valid inequality nearest to a feasible `point`, or the tightest with this `normal`.

        With neither, the one whose right-hand side is least among normals of length 1 in the dual gauge.
        `gauge` is "l1" (the default), "linf" or a list of vertices.
        """
        prove = self._prove if prove is None else prove
        if normal is not None and (point is not None or gauge is not None):
            raise InputError("A fixed normal takes neither a point nor a gauge. Pass one or the other.")
        with self._running() as budget:
            if normal is not None:
                numbers = self._keys(normal, "normal")
                entries = dict(zip(numbers, self._vector(normal, numbers, "normal").tolist()))
                if not any(entries.values()):
                    raise InputError("The normal is zero. Give at least one variable a coefficient.")
                return self._inequality(
                    self._climb(lambda d: self._support(entries, d, prove, budget), degree, budget), None
                )
            if point is None:
                bounded = {v for v, ends in self._reading.problem.bounds.items() if ends != (None, None)}
                programs = self._programs(self._constrained | bounded, gauge, prove, budget)[0]
                found = self._climb(programs.central, degree, budget)
            else:
                programs, numbers = self._programs(
                    self._constrained.union(self._keys(point, "point")), gauge, prove, budget
                )
                anchor = self._vector(point, numbers, "point")
                self._check_inside(dict(zip(numbers, anchor.tolist())))
                found = self._climb(lambda d: programs.near(anchor, d), degree, budget)
            return self._inequality(found.support, found.value)

    def separate(self, point: Any, *, gauge: Any = None, degree: int | None = None) -> Inequality | None:
        """The deepest valid inequality in the point's variables that cuts it off, or None if none is found."""
        with self._running() as budget:
            programs, numbers = self._programs(set(self._keys(point, "point")), gauge, self._prove, budget)
            anchor = self._vector(point, numbers, "point")
            found = programs.deepest(anchor, opts.checked_degree(degree) or self._region.default_degrees()[0])
            if found is None or found.value > -1e-9 * max(1.0, abs(found.support.rhs)):
                self._check_not_empty(budget)
                return None
            return self._inequality(found.support, -found.value)

    def outer_approximation(
        self, variables: Any = None, *, tolerance: float = 1e-2, degree: int | None = None, max_cuts: int = 1000
    ) -> OuterApproximation:
        """A polytope around the projection onto `variables`, within `tolerance` of the relaxation at `degree`."""
        given = self.variables if variables is None else opts.listed(variables)
        flat = [item for entry in given for item in (entry.values() if _is_indexed(entry) else [entry])]
        numbers = [self._number(item, "list of variables") for item in flat]
        if not numbers or len(set(numbers)) < len(numbers):
            raise InputError("List at least one variable, and each only once.")
        tolerance, max_cuts = opts.positive("tolerance", tolerance), opts.whole("max_cuts", max_cuts, 2 * len(numbers))
        with self._running() as budget:
            degree = opts.checked_degree(degree) or self._region.default_degrees()[0]
            found = Sandwich(self._region, numbers, degree, self._prove, budget).run(tolerance, max_cuts)
        return OuterApproximation(self, numbers, degree, found)

    @contextmanager
    def _running(self) -> Iterator[Budget]:
        with reported(self._region.ledger, self._fixed_are_constants):
            if self._shared is not None:
                yield self._shared
                return
            with running("FeasibleSet", self._seconds) as budget:
                budget.work = max(budget.work, 1e4)  # the user chose each program, so only the clock limits them
                yield budget

    def _support(self, normal: dict[int, float], degree: int, prove: bool, budget: Budget) -> Support | None:
        """A smaller module lies within a larger one, so it is tried where the proof falls short."""
        found = []
        for level in range(degree, 0, -1):
            if (item := support(self._region, normal, level, prove, budget)) is not None:
                found.append(item)
            if (item is not None and item.is_sharp) or budget.expired:
                break
        return min(found, key=lambda item: item.rhs, default=None)

    def _check_not_empty(self, budget: Budget) -> None:
        if self._order:
            support(self._region, {self._order[0]: 1.0}, self._region.default_degrees()[0], False, budget)

    def _climb(self, attempt: Callable[[int], T | None], degree: int | None, budget: Budget) -> T:
        degrees = self._region.default_degrees() if opts.checked_degree(degree) is None else [int(degree or 0)]
        for level in degrees:
            if (found := attempt(level)) is not None:
                return found
        self._check_not_empty(budget)
        if budget.log.timed_out:
            raise NoInequalityError(
                "The time limit passed before an inequality was found. Raise it, or lower the degree."
            )
        loose = [self._reading.components[v].name for v in self._order if not self._region.scope.bounds.is_finite(v)]
        remedy = f"bounds on {', '.join(loose[:3])}, or a radius" if loose else "strengthen=True, or radius='auto'"
        raise NoInequalityError(
            " ".join(
                [
                    f"No such inequality was found at degree {degrees[-1]}. Try a higher degree, {remedy}.",
                    *budget.log.notes,
                ]
            )
        )

    def _programs(self, chosen: set[int], gauge: Any, prove: bool, budget: Budget) -> tuple[Programs, list[int]]:
        numbers = [v for v in self._order if v in chosen]
        if not numbers:
            raise InputError("The set has no variables to work on. Give the model constraints or bounds.")
        if gauge is None or isinstance(gauge, str):
            vertices = named_gauge(gauge or "l1", len(numbers))
        else:
            rows = [self._vector(vertex, numbers, "vertex of the gauge", 0.0, False) for vertex in opts.listed(gauge)]
            vertices = checked_gauge(np.array(rows).reshape(-1, len(numbers)))
        return Programs(self._region, numbers, vertices, prove, budget), numbers

    def _number(self, key: Any, what: str) -> int:
        var = self._symbols.get(key, key) if getattr(key, "is_Symbol", False) else key
        if getattr(var, "ctype", None) is not pyo.Var or var.is_indexed() or var not in self._numbers:
            raise InputError(
                f"The {what} names '{key}', which is not a single free variable of this set. Use the model's own."
            )
        return self._numbers[var]

    def _keys(self, given: Any, what: str) -> list[int]:
        return [self._number(key, what) for key in given] if isinstance(given, Mapping) else self._order

    def _vector(
        self, given: Any, numbers: list[int], what: str, absent: float | None = None, others: bool = True
    ) -> np.ndarray:
        """A mapping from variables, or a sequence in their order, as an array."""
        if isinstance(given, Mapping):
            entries = {self._number(key, what): value for key, value in given.items()}
        elif isinstance(given, (list, tuple, np.ndarray)) and len(given) == len(numbers):
            entries = dict(zip(numbers, given))
        else:
            raise InputError(f"The {what} must be a ComponentMap from variables to numbers, or {len(numbers)} numbers.")
        for v in [*numbers, *entries]:
            value, name = entries.get(v, absent), self._reading.components[v].name
            if not opts.is_finite(value):
                raise InputError(
                    f"The {what} has {'no value' if value is None else repr(value)} for '{name}'. Give a finite number."
                )
            if value and not others and v not in numbers:
                raise InputError(f"The {what} involves '{name}', which is not among the variables here. Leave it out.")
        return np.array([entries.get(v, absent) for v in numbers], dtype=float)

    def _check_inside(self, point: dict[int, float]) -> None:
        problem = self._reading.problem
        values = problem.variables.complete(
            point, (v for relation in problem.relations for v in P.support(relation.poly))
        )
        remedy = "Give a feasible point, or use separate() to cut this one off."
        for v, value in point.items():
            (low, high), item, slack = problem.bounds[v], problem.variables[v], _FEASIBILITY * max(1.0, abs(value))
            fractional = item.kind in MODEL_KINDS[1:] and abs(value - round(value)) > _FEASIBILITY
            if (
                fractional
                or (low is not None and value < float(low) - slack)
                or (high is not None and value > float(high) + slack)
            ):
                raise PointNotInSetError(
                    f"The point's value {value:g} is outside the domain of '{item.name}'. {remedy}"
                )
        for name, side, poly, _ in problem.relations:
            value = P.evaluate(P.floats(poly), values)
            violation = abs(value) if side == "equal" else -value
            if not violation <= _FEASIBILITY * max(1.0, abs(float(poly.get((), 0)))):
                raise PointNotInSetError(f"The point violates '{name}' by {violation:.3g}. {remedy}")

    def _inequality(self, found: Support, distance: float | None) -> Inequality:
        coefficients = pyo.ComponentMap((self._reading.components[v], a + 0.0) for v, a in found.normal.items())
        certificate = None
        if found.fact is not None:
            certificate = Certificate(
                self._region.ledger, Claims((found.fact,), fixed_are_constants=self._fixed_are_constants)
            )
        return Inequality(coefficients, found.rhs, distance, found.degree, certificate)


def _is_indexed(item: Any) -> bool:
    return hasattr(item, "is_indexed") and item.is_indexed()
