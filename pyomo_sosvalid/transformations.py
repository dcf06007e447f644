"""The two Pyomo transformations."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator, ValuesView
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.common.config import ConfigDict, document_kwargs_from_configdict
from pyomo.common.errors import MouseTrap
from pyomo.core.base.transformation import ReverseTransformationToken, Transformation

from . import options as opts
from .boundary.cloning import clone
from .boundary.provenance import added_blocks, latest_block, provenance_of
from .boundary.reader import Reading, check_model, read
from .boundary.result import build_block, feasible_start
from .boundary.writer import attach
from .budget import Budget
from .errors import InputError
from .infeasibility import reported
from .proof.certificate import Certificate
from .proof.ledger import Ledger
from .report import Report, signed
from .requested import requested_cuts
from .runtime import running
from .search.driver import search
from .search.outcome import Outcome
from .search.settings import Settings
from .solvers.conic import SolverChoice

logger = logging.getLogger("pyomo_sosvalid")


class _Base(Transformation):
    CONFIG: ConfigDict
    NAME: str
    LIFTED: bool  # whether it may add variables

    def create_using(self, model: Any, **kwds: Any) -> Any:
        """Apply the transformation to a clone of the model, and return the clone."""
        check_model(model)
        # Pyomo clones the options with the model, which neither a generator nor an executor survives.
        executor = kwds.pop("executor", None)
        kwds = {key: list(value) if isinstance(value, Iterator) else value for key, value in kwds.items()}
        opts.parse(self.CONFIG, kwds)
        memo: dict[Any, Any] = {}
        twin = clone(model, memo)
        self.apply_to(twin, executor=executor, **_translated(kwds, memo))
        return twin

    def apply_to(self, model: Any, **kwds: Any) -> Any:
        """Apply the transformation in place, and return a token that `reverse=` takes."""
        check_model(model)
        return super().apply_to(model, **kwds)

    def _apply_to(self, model: Any, **kwds: Any) -> Any:
        options = opts.parse(self.CONFIG, kwds)
        if options.reverse is not None:
            return self._undo(model, options)
        choice, exact = SolverChoice.checked(options.solver, options.solver_options), self.LIFTED and options.keep_exact
        with running(self.NAME, options.time_limit) as budget:
            reading, outcome = self._search(model, options, choice, budget)
            with budget.log.timing("writing"):
                block = build_block(
                    reading, outcome, self.LIFTED and not exact, exact, options.assume_fixed_vars_permanent
                )
        provenance = provenance_of(block)
        provenance.report = _report(self.NAME, reading, outcome, budget, len(block.lifted))
        attach(model, block, provenance.replaced, feasible_start(reading, outcome, block) if exact else [])
        if reading.skipped:
            name, reason = next(iter(reading.skipped.items()))
            logger.warning("%s skipped %d components, first '%s': %s.", self.NAME, len(reading.skipped), name, reason)
        return ReverseTransformationToken(type(self), model, None, {"block": block})

    def _search(self, model: Any, options: ConfigDict, choice: SolverChoice, budget: Budget) -> tuple[Reading, Outcome]:
        lifted, fixed = self.LIFTED, options.assume_fixed_vars_permanent
        with budget.log.timing("reading"):
            reading = read(model, budget, options.targets, fixed)
        problem = reading.problem
        if not lifted and not problem.objective_is_linear:
            problem.objective, problem.objective_is_linear = None, True
        elif problem.objective is None and reading.objective is not None:
            raise InputError(
                f"Objective '{reading.objective.name}' cannot be relaxed: {reading.skipped[reading.objective.name]}. "
                "Rewrite or deactivate it, or use sosvalid.cuts, which leaves it alone."
            )
        shared = {key: options[key] for key in ("degree", "objective_bound", "workers", "executor")}
        settings = Settings(lifted, choice, exact=lifted and options.keep_exact, **shared)
        ledger = Ledger(problem.variables)
        with reported(ledger, fixed):
            return reading, search(problem, ledger, settings, budget)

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
        for component in provenance_of(block).replaced:
            component.activate()
        model.del_component(block)


def _translated(kwds: dict[str, Any], memo: dict[Any, Any]) -> dict[str, Any]:
    """The options with each component replaced by its clone."""

    def image(item: Any) -> Any:
        if hasattr(item, "ctype"):
            return memo.get(id(item), item)
        if isinstance(item, pyo.ComponentMap):
            return pyo.ComponentMap((image(key), value) for key, value in item.items())
        if isinstance(item, dict):
            return {image(key): value for key, value in item.items()}
        return (
            [image(part) for part in item] if isinstance(item, (list, tuple, set, ComponentSet, ValuesView)) else item
        )

    return {key: image(value) for key, value in kwds.items()}


def _report(name: str, reading: Reading, outcome: Outcome, budget: Budget, columns: int) -> Report:
    sense, log = 1 if reading.objective is None else int(reading.objective.sense), budget.log
    has_objective = reading.problem.objective is not None
    bounds = "bound", "solver_bound"
    steps = [
        step | {key: signed(step.get(key), sense) if has_objective else None for key in bounds} for step in log.steps
    ]
    return Report(
        name,
        reading.used,
        reading.skipped,
        dict(Counter(cut.kind for cut in outcome.cuts)),
        columns,
        sum(len(cut.coefficients) - (() in cut.coefficients) for cut in outcome.cuts),
        signed(outcome.bound and outcome.bound[0], sense),
        steps,
        dict(log.seconds),
        log.timed_out,
        reading.notes + log.notes,
    )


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

    def _search(self, model: Any, options: ConfigDict, choice: SolverChoice, budget: Budget) -> tuple[Reading, Outcome]:
        if all(options[key] is None for key in ("points", "normals", "gauge", "outer_approximation")):
            return super()._search(model, options, choice, budget)
        return requested_cuts(model, options, budget)


def get_report(model: Any) -> Report:
    """The report of the latest transformation of `model`, or of one added block."""
    report = provenance_of(latest_block(model)).report
    assert report is not None
    return report


def get_certificate(model: Any) -> Certificate:
    """The certificate of the latest block that was added to `model`, or of one added block."""
    return provenance_of(latest_block(model)).certificate
