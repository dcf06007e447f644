"""The stages of applying a transformation to a model. `relax_and_solve` goes through the same ones on its clone.

Each imports the engine when it first runs, so that `verify` does without it.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

from pyomo.common.config import ConfigDict

from .certificate import Certificate
from .core.budget import Budget, Log
from .core.outcome import Consumer, Outcome
from .core.problem import Problem
from .core.strategy import STRATEGY
from .pyomo_io.read.parameters import check_all_are_used, parameters_of
from .pyomo_io.read.reader import Reading, read
from .pyomo_io.write.provenance import provenance_of
from .pyomo_io.write.writer import attach, build_block, feasible_start
from .report import report_of

if TYPE_CHECKING:
    from .engine.engine import Engine
    from .engine.settings import Settings

logger = logging.getLogger("pyomo_sosvalid")


def settings_of(options: ConfigDict, consumer: Consumer) -> Settings:
    from .backends.conic.choice import SolverChoice
    from .engine.settings import Settings

    return Settings(
        consumer=consumer,
        choice=SolverChoice.checked(options.solver, options.solver_options, options.workers),
        degree=options.degree,
        objective_bound=options.objective_bound,
        objective_row=options.objective_row,
        max_rows=options.max_rows,
        workers=options.workers,
        executor=options.executor,
        fixed_are_constants=options.assume_fixed_vars_permanent,
        focus=options.focus,
    )


def read_model(model: Any, options: ConfigDict, budget: Budget, may_change: bool = False) -> Reading:
    """`may_change` says that the user will keep the model, and may set its Params."""
    with budget.log.timing("reading"):
        ranges = options.parameters or []
        parameters = parameters_of(model, ranges) if may_change else None
        reading = read(model, budget, options.targets, options.assume_fixed_vars_permanent, parameters=parameters)
        check_all_are_used(model, ranges, set(map(id, reading.components.values())))
    budget.run.sense = 1 if reading.objective is None else int(reading.objective.sense)
    return reading


def fault_of_the_objective(reading: Reading) -> str:
    """Why no row can stand for the model's objective. It is empty if one can, or if there is no objective."""
    if reading.problem.objective is not None or reading.objective is None:
        return ""
    name = reading.problem.objective_name
    return f"Objective '{name}' cannot be relaxed: {reading.skipped[name]}."


def find_rows(
    problem: Problem, settings: Settings, budget: Budget, before_the_run: Callable[[Engine], None] | None = None
) -> Outcome:
    """Raises `InfeasibleError` if the problem is empty. If it is so only when read exactly, a new engine runs."""
    from .engine.engine import Engine
    from .engine.settings import Settings
    from .presolve.infeasibility import beyond_tolerance
    from .proof.ledger import Ledger

    ledger = Ledger(problem.variables)

    def run() -> Outcome:
        engine = Engine(problem, ledger, settings, budget)
        if before_the_run is not None:
            before_the_run(engine)
        return engine.run()

    def refute(suspects: Problem) -> None:
        refuting = budget.apart(STRATEGY.step_share * budget.seconds)
        Engine(suspects, ledger, Settings(choice=settings.choice), refuting).run()

    return beyond_tolerance(run, problem, ledger, budget.log, Certificate, refute)


class NewBlock(NamedTuple):
    """A block that is built but not yet part of the model, with the values that its variables will start from."""

    block: Any
    start: list[tuple[Any, float]]
    reading: Reading
    outcome: Outcome

    @classmethod
    def build(cls, reading: Reading, outcome: Outcome, consumer: Consumer, options: ConfigDict, log: Log) -> NewBlock:
        keeps_exact = consumer is Consumer.GLOBAL_SOLVER
        replaces = consumer in (Consumer.LP_SOLVER, Consumer.MILP_ROUNDS)
        with log.timing("writing"):
            block = build_block(reading, outcome, replace=replaces, define=keeps_exact, most_rows=options.max_rows)
            start = feasible_start(reading, outcome, block) if keeps_exact and options.targets is None else []
        return cls(block, start, reading, outcome)

    def add_report(self, transformation: str, log: Log) -> None:
        provenance_of(self.block).report = report_of(transformation, self.reading, self.outcome, log)

    def attach_to(self, model: Any, transformation: str) -> None:
        attach(model, self.block, self.start)
        if skipped := self.reading.skipped:
            name, reason = next(iter(skipped.items()))
            logger.warning("%s skipped %d components, first '%s': %s.", transformation, len(skipped), name, reason)
