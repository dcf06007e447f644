"""The two Pyomo transformations."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.common.config import ConfigDict, document_kwargs_from_configdict
from pyomo.common.errors import MouseTrap
from pyomo.core.base.transformation import ReverseTransformationToken, Transformation

from .application import NewBlock, fault_of_the_objective, find_rows, read_model, settings_of
from .certificate import Certificate
from .core.budget import Budget
from .core.display import Display, displaying
from .core.outcome import Consumer, Outcome
from .core.runtime import running
from .core.text import listing
from .errors import InputError
from .pyomo_io import options as opts
from .pyomo_io.audit.staleness import stale_data
from .pyomo_io.cloning import clone, translated
from .pyomo_io.read.components import check_model
from .pyomo_io.read.reader import Reading
from .pyomo_io.write.provenance import added_blocks, latest_block, provenance_of
from .pyomo_io.write.writer import detach
from .report import Report

_REMEDY_FOR_AN_OBJECTIVE = "Rewrite or deactivate it, or use sosvalid.cuts without epigraph, which leaves it alone."


def _on_frozen_params(reading: Reading) -> Iterator[str]:
    if params := reading.snapshot.frozen_params():
        yield (
            f"The rows rest on the present values of the mutable Params {listing(param.name for param in params)}. "
            "To change those later, give their ranges with parameters=."
        )


class _Base(Transformation):
    CONFIG: ConfigDict
    NAME: str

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
        with displaying(self.NAME, options.tee) as display:
            return self._transform(model, options, seconds_used, display)

    def _transform(self, model: Any, options: ConfigDict, seconds_used: float, display: Display) -> Any:
        limits = opts.run_limits(options.time_limit, options.work_limit)
        with running(self.NAME, limits, seconds_used, display.show) as budget:
            reading, outcome = self._find_rows(model, options, budget)
            reading.notes[:0] = _on_frozen_params(reading)
            new = NewBlock.build(reading, outcome, self._consumer(options), options, budget.log)
        new.add_report(self.NAME, budget.log)
        provenance, sense = provenance_of(new.block), budget.run.sense
        bound = -math.inf if provenance.report.bound is None else sense * provenance.report.bound
        display.finish(budget.run.figures()._replace(bound=bound, proven=bound, sense=sense), provenance.report)
        new.attach_to(model, self.NAME)
        return ReverseTransformationToken(type(self), model, None, {"block": new.block})

    def _find_rows(self, model: Any, options: ConfigDict, budget: Budget) -> tuple[Reading, Outcome]:
        settings = settings_of(options, self._consumer(options))
        reading = read_model(model, options, budget, may_change=True)
        self._settle_objective(reading, options)
        return reading, find_rows(reading.problem, settings, budget)

    def _consumer(self, options: ConfigDict) -> Consumer:
        raise NotImplementedError

    def _settle_objective(self, reading: Reading, options: ConfigDict) -> None:
        """Deal with an objective that is not linear."""
        if fault := fault_of_the_objective(reading):
            raise InputError(f"{fault} {_REMEDY_FOR_AN_OBJECTIVE}")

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


@pyo.TransformationFactory.register("sosvalid.relax", doc="Relax to an LP or MILP of proven sum-of-squares cuts.")
@document_kwargs_from_configdict("CONFIG")
class Relax(_Base):
    """Replace the nonlinear constraints and objective by proven linear rows over the old and some new variables."""

    CONFIG = opts.RELAX_CONFIG
    NAME = "sosvalid.relax"

    def _consumer(self, options: ConfigDict) -> Consumer:
        return Consumer.GLOBAL_SOLVER if options.keep_exact else Consumer.LP_SOLVER


@pyo.TransformationFactory.register("sosvalid.cuts", doc="Add proven sum-of-squares cuts in the model's variables.")
@document_kwargs_from_configdict("CONFIG")
class Cuts(_Base):
    """Add a block of proven linear rows in the model's own variables, and change nothing else."""

    CONFIG = opts.CUTS_CONFIG
    NAME = "sosvalid.cuts"
    _REQUESTS = ("points", "normals", "gauge", "outer_approximation", "hull_tolerance")

    def _consumer(self, options: ConfigDict) -> Consumer:
        return Consumer.ANY_SOLVER

    def _settle_objective(self, reading: Reading, options: ConfigDict) -> None:
        problem = reading.problem
        if options.epigraph:
            super()._settle_objective(reading, options)
        elif not problem.objective_is_linear:
            problem.objective, problem.objective_is_linear, problem.is_whole = None, True, False
            problem.priced = {}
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
        for key in ("parameters", "max_rows"):
            if options[key] is not None:
                raise InputError(f"{key} does not go with the cuts that you ask for. Apply those separately.")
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
