"""The two Pyomo transformations. Each imports the search when it first runs, so that `verify` does without it."""

from __future__ import annotations

import dataclasses
import logging
import math
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.common.config import ConfigDict, document_kwargs_from_configdict
from pyomo.common.errors import MouseTrap
from pyomo.core.base.transformation import ReverseTransformationToken, Transformation

from .certificate import Certificate
from .core.budget import Budget
from .core.display import Display, displaying
from .core.outcome import Outcome
from .core.problem import Problem
from .core.runtime import running
from .errors import InputError
from .pyomo_io import options as opts
from .pyomo_io.audit.staleness import stale_data
from .pyomo_io.cloning import clone, translated
from .pyomo_io.read.components import check_model
from .pyomo_io.read.reader import Reading, read
from .pyomo_io.write.provenance import added_blocks, latest_block, leave_lessons, provenance_of, take_lessons
from .pyomo_io.write.writer import attach, build_block, detach, feasible_start
from .report import Report, report_of

logger = logging.getLogger("pyomo_sosvalid")
_REFUTING_SHARE = 0.25  # of the time that is left, to show that a contradiction survives a solver's tolerance
_REMEDY_FOR_AN_OBJECTIVE = "Rewrite or deactivate it, or use sosvalid.cuts without epigraph, which leaves it alone."


class UnreadableObjective(InputError):
    """No row can stand for the objective. `relax_and_solve` then goes on without a bound."""

    @property
    def reason(self) -> str:
        return str(self).removesuffix(_REMEDY_FOR_AN_OBJECTIVE).rstrip()


class _Base(Transformation):
    CONFIG: ConfigDict
    NAME: str
    LIFTED: bool  # whether it may add variables

    def create_using(self, model: Any, **kwds: Any) -> Any:
        """Apply the transformation to a clone of the model, and return the clone."""
        check_model(model)
        # Pyomo clones the options with the model, which neither a generator nor an executor survives.
        executor = kwds.pop("executor", None)
        kwds |= {key: list(value) for key, value in kwds.items() if isinstance(value, Iterator) and key != "tee"}
        opts.parse(self.CONFIG, kwds)
        memo: dict[Any, Any] = {}
        start = time.monotonic()
        copied = clone(model, memo)
        self.apply_to(copied, executor=executor, _seconds_used=time.monotonic() - start, **translated(kwds, memo))
        return copied

    def apply_to(self, model: Any, **kwds: Any) -> Any:
        """Apply the transformation in place, and return a token that `reverse=` takes."""
        check_model(model)
        return super().apply_to(model, **kwds)

    def _apply_to(self, model: Any, **kwds: Any) -> Any:
        seconds_used = kwds.pop("_seconds_used", 0.0)
        options = opts.parse(self.CONFIG, kwds)
        if options.reverse is not None:
            return self._undo(model, options)
        with self._displaying(options) as display:
            return self._transform(model, options, seconds_used, display)

    def _displaying(self, options: ConfigDict) -> AbstractContextManager[Any]:
        return displaying(self.NAME, options.tee)

    def _transform(self, model: Any, options: ConfigDict, seconds_used: float, display: Display) -> Any:
        keeps_exact = self.LIFTED and options.keep_exact
        limits = opts.run_limits(options.time_limit, options.work_limit)
        with running(self.NAME, limits, seconds_used, display.show) as budget:
            reading, outcome = self._find_rows(model, options, budget)
            with budget.log.timing("writing"):
                block = build_block(reading, outcome, replace=self.LIFTED and not keeps_exact, define=keeps_exact)
                wants_start = keeps_exact and options.targets is None
                start = feasible_start(reading, outcome, block) if wants_start else []
        provenance_of(block).report = report = report_of(self.NAME, reading, outcome, budget.log)
        provenance_of(block).setting = self._setting(options)
        bound = -math.inf if report.bound is None else budget.run.sense * report.bound
        display.finish(budget.run.figures()._replace(bound=bound, proven=bound, sense=budget.run.sense), report)
        attach(model, block, start)
        if reading.skipped:
            name, reason = next(iter(reading.skipped.items()))
            logger.warning("%s skipped %d components, first '%s': %s.", self.NAME, len(reading.skipped), name, reason)
        return ReverseTransformationToken(type(self), model, None, {"block": block})

    def _find_rows(self, model: Any, options: ConfigDict, budget: Budget) -> tuple[Reading, Outcome]:
        from .backends.conic.choice import SolverChoice
        from .engine.engine import find_rows
        from .engine.settings import Settings
        from .presolve.infeasibility import beyond_tolerance
        from .proof.ledger import Ledger

        settings = Settings(
            lifted=self.LIFTED,
            choice=SolverChoice.checked(options.solver, options.solver_options, options.workers),
            degree=options.degree,
            objective_bound=options.objective_bound,
            workers=options.workers,
            executor=options.executor,
            exact=self.LIFTED and options.keep_exact,
            fixed_are_constants=options.assume_fixed_vars_permanent,
            focus=options.focus,
        )
        with budget.log.timing("reading"):
            reading = read(model, budget, options.targets, settings.fixed_are_constants)
        self._settle_objective(reading, options)
        budget.run.sense = 1 if reading.objective is None else int(reading.objective.sense)
        settings = dataclasses.replace(settings, caller=self._caller(reading))
        if skipped := take_lessons(model, self._setting(options), reading.snapshot):
            settings = dataclasses.replace(settings, skipped_moves=skipped)
            budget.log.note(f"{len(skipped)} steps were left out, which gained nothing before the data changed.")
        ledger = Ledger(reading.problem.variables)
        search = partial(find_rows, reading.problem, ledger, settings, budget)

        def refute(suspects: Problem) -> None:
            find_rows(suspects, ledger, Settings(True, settings.choice), budget.apart(_REFUTING_SHARE * budget.seconds))

        return reading, beyond_tolerance(search, reading.problem, ledger, budget.log, Certificate, refute)

    def _caller(self, reading: Reading) -> Any:
        """For `Settings.caller`."""
        return None

    def _setting(self, options: ConfigDict) -> tuple[object, ...]:
        """The options that decide which steps of the search pay."""
        return self.NAME, options.time_limit, options.work_limit, options.degree, options.objective_bound, options.focus

    def _settle_objective(self, reading: Reading, options: ConfigDict) -> None:
        """Deal with an objective that is not linear."""
        if reading.problem.objective is None and reading.objective is not None:
            name = reading.problem.objective_name
            raise UnreadableObjective(
                f"Objective '{name}' cannot be relaxed: {reading.skipped[name]}. {_REMEDY_FOR_AN_OBJECTIVE}"
            )

    def _undo(self, model: Any, options: ConfigDict) -> None:
        token = options.reverse
        if not isinstance(token, ReverseTransformationToken):
            raise InputError(f"reverse must be the token that apply_to returned, not {token!r}.")
        try:
            token.check_token_valid(type(self), model, None)
        except (ValueError, MouseTrap):
            raise InputError(f"The token is not from {self.NAME} on this model. Use it where it came from.") from None
        block = token.reverse_dict["block"]
        if block.parent_block() is not model:
            raise InputError(f"This application of {self.NAME} was already undone. A token works once.")
        if (last := [b for b in added_blocks(model) if b.parent_block() is model][-1]) is not block:
            raise InputError(f"'{last.name}' was added after '{block.name}' and may rest on it. Undo that one first.")
        detach(block)
        leave_lessons(model, block)


@pyo.TransformationFactory.register("sosvalid.relax", doc="Relax to an LP or MILP of proven sum-of-squares cuts.")
@document_kwargs_from_configdict("CONFIG")
class Relax(_Base):
    """Replace the nonlinear constraints and objective by proven linear rows over the old and some new variables."""

    CONFIG = opts.RELAX_CONFIG
    NAME = "sosvalid.relax"
    LIFTED = True


@pyo.TransformationFactory.register("sosvalid.cuts", doc="Add proven sum-of-squares cuts in the model's variables.")
@document_kwargs_from_configdict("CONFIG")
class Cuts(_Base):
    """Add a block of proven linear rows in the model's own variables, and change nothing else."""

    CONFIG = opts.CUTS_CONFIG
    NAME = "sosvalid.cuts"
    LIFTED = False
    _REQUESTS = ("points", "normals", "gauge", "outer_approximation", "hull_tolerance")

    def _settle_objective(self, reading: Reading, options: ConfigDict) -> None:
        problem = reading.problem
        if options.epigraph:
            super()._settle_objective(reading, options)
        elif not problem.objective_is_linear:
            problem.objective, problem.objective_is_linear, problem.is_whole = None, True, False
            problem.relations = [relation for relation in problem.relations if relation.name != problem.objective_name]
            reading.notes.append(
                f"Objective '{reading.objective.name}' is nonlinear, so no row in the model's own variables bounds it. "
                "epigraph=True gives it a variable, and cuts in that too."
            )

    def _find_rows(self, model: Any, options: ConfigDict, budget: Budget) -> tuple[Reading, Outcome]:
        if all(options[key] is None for key in self._REQUESTS):
            return super()._find_rows(model, options, budget)
        if options.epigraph:
            raise InputError("epigraph=True does not go with the cuts that you ask for. Apply those separately.")
        from .requested_cuts import requested_cuts

        return requested_cuts(model, options, budget)


def get_report(model: Any) -> Report:
    """The report of the latest transformation of `model`, or of one added block.

    Its `stale` lists what has changed in the model since, so that the rows may cut off feasible points.
    """
    block = latest_block(model)
    report, stale = provenance_of(block).report, stale_data(block)
    return dataclasses.replace(report, stale=stale) if stale else report


def get_certificate(model: Any) -> Certificate:
    """The certificate of the latest block that was added to `model`, or of one added block."""
    return Certificate(provenance_of(latest_block(model)).proof)
