"""The two Pyomo transformations."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterator, ValuesView
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.common.config import ConfigDict, document_kwargs_from_configdict
from pyomo.core.base.transformation import ReverseTransformationToken, Transformation

from . import options as opts
from .algebra import polynomial as P
from .boundary.provenance import Provenance, Shared, added_blocks, latest_block, provenance_of, remember
from .boundary.reader import Reading, check_model, read
from .boundary.writer import Writer, attach, new_block, start_from
from .budget import Budget
from .errors import InputError
from .infeasibility import reported
from .problem import MODEL_KINDS
from .proof.bounds import Bounds
from .proof.certificate import Certificate
from .proof.ledger import Ledger
from .proof.record import Claims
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

    def create_using(self, model: Any, **kwds: Any) -> Any:
        """Apply the transformation to a clone of the model, and return the clone."""
        check_model(model)
        # Pyomo clones the options with the model, which neither a generator nor an executor survives.
        executor = kwds.pop("executor", None)
        kwds = {key: list(value) if isinstance(value, Iterator) else value for key, value in kwds.items()}
        opts.parse(self.CONFIG, kwds)
        memo: dict[Any, Any] = {}
        clone = model.clone(memo)
        self.apply_to(clone, executor=executor, **_translated(kwds, memo))
        return clone

    def apply_to(self, model: Any, **kwds: Any) -> Any:
        """Apply the transformation in place, and return a token that `reverse=` takes."""
        check_model(model)
        return super().apply_to(model, **kwds)

    def _apply_to(self, model: Any, **kwds: Any) -> Any:
        options = opts.parse(self.CONFIG, kwds)
        if options.reverse is not None:
            return self._undo(model, options)
        choice = SolverChoice.checked(options.solver, options.solver_options)
        with running(self.NAME, options.time_limit) as budget:
            reading, outcome = self._search(model, options, choice, budget)
            with budget.log.timing("writing"):
                block = self._build(reading, outcome, options)
        provenance = provenance_of(block)
        provenance.report = _report(self.NAME, reading, outcome, budget, len(block.lifted))
        attach(model, block, provenance.replaced)
        if block.component("definitions") is not None and outcome.point is not None:
            start_from(
                outcome.point,
                block,
                outcome.ledger.variables,
                reading.components,
                provenance.certificate._claims.columns,
            )
        if reading.skipped:
            name, reason = next(iter(reading.skipped.items()))
            logger.warning("%s skipped %d components, first '%s': %s.", self.NAME, len(reading.skipped), name, reason)
        return ReverseTransformationToken(type(self), model, None, {"block": block})

    def _search(self, model: Any, options: ConfigDict, choice: SolverChoice, budget: Budget) -> tuple[Reading, Outcome]:
        lifted, fixed = self.NAME == "sosvalid.relax", options.assume_fixed_vars_permanent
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

    def _build(self, reading: Reading, outcome: Outcome, options: ConfigDict) -> Any:
        ledger, frame, block = outcome.ledger, outcome.frame, new_block()
        bounds = Bounds() if frame is None else frame.bounds
        writer = Writer(block, ledger.variables, reading.components)
        writer.add_columns([*(cut.coefficients for cut in outcome.cuts), outcome.objective or {}], bounds.box)
        for i, cut in enumerate(outcome.cuts):
            writer.add_row(i, cut.coefficients, cut.equality)
        keep_exact = "keep_exact" in options and options.keep_exact
        replaced = list(reading.nonlinear) if self.NAME == "sosvalid.relax" and not keep_exact else []
        if outcome.objective is not None:
            sense = reading.objective.sense
            objective = P.scale(outcome.objective, float(int(sense)))
            block.objective = pyo.Objective(expr=writer.linear(objective) + objective.get((), 0.0), sense=sense)
            replaced.append(reading.objective)
        twins = frame.original.items() if frame is not None else ()
        linked = frozenset(z for z, x in twins if ledger.variables[x].kind in MODEL_KINDS)
        if keep_exact:
            block.definitions = pyo.ConstraintList(starting_index=0, doc="Each added variable equals its monomial")
            for definition in writer.definitions(linked):
                block.definitions.add(definition)
        claims = Claims(
            tuple(cut.fact for cut in outcome.cuts),
            tuple(writer.columns),
            bounds.cite(P.support(writer.columns)),
            outcome.bound[1] if outcome.bound else None,
            options.assume_fixed_vars_permanent,
        )
        ledger.prune([*claims.facts, *outcome.live_facts()])
        state = Shared((frame, outcome.blocks)) if frame is not None else None
        remember(
            block,
            Provenance(
                Certificate(ledger, claims),
                None,
                replaced,
                reading.components,
                linked,
                reading.problem.radius,
                outcome.point,
                state,
            ),
        )
        return block

    def _undo(self, model: Any, options: ConfigDict) -> None:
        token = options.reverse
        if not isinstance(token, ReverseTransformationToken):
            raise InputError(f"reverse must be the token that apply_to returned, not {token!r}.")
        try:
            token.check_token_valid(type(self), model, None)
        except ValueError as error:
            raise InputError(str(error)) from None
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


@pyo.TransformationFactory.register("sosvalid.cuts", doc="Add proven sum-of-squares cuts in the model's variables.")
@document_kwargs_from_configdict("CONFIG")
class Cuts(_Base):
    """Add a block of proven linear rows in the model's own variables, and change nothing else."""

    CONFIG = opts.CUTS_CONFIG
    NAME = "sosvalid.cuts"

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
