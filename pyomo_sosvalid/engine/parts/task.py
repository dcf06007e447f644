"""New cuts for one part, as a task that any process can run."""

from __future__ import annotations

import pickle
import time
from typing import NamedTuple

from ...algebra import polynomial as P
from ...algebra.polynomial import FloatPoly
from ...algebra.rational import ONE
from ...algebra.variables import Variable
from ...checker.proof import Claims
from ...checker.steps import Step, Term
from ...core import limits
from ...core.budget import Budget, Log
from ...core.failures import contained
from ...core.outcome import Cut
from ...core.threads import steady
from ...presolve.scope import Contradiction
from ...proof.extraction import LedgerProof
from ...proof.packed_proof import pack_steps
from ...relaxation.rows import BOUND
from ..settings import Settings
from .patterns import Pattern
from .program import Aim
from .separation import Method, PartSeparation


class PartTask(NamedTuple):
    pattern: Pattern
    aims: list[Aim]
    known_cuts: list[FloatPoly]
    settings: Settings
    method: Method
    work: float
    is_counted: bool


class PartResult(NamedTuple):
    """The steps count on from the pattern's hypotheses, and the variables from its own."""

    log: Log
    method: Method  # that suits the part
    work: float = 0.0
    cuts: list[Cut] = []
    steps: bytes = b""
    variables: list[Variable] = []
    origins: dict[int, int] = {}  # as in a `Ledger`


def run_part(content: bytes, deadline: float) -> bytes:
    """From a pickled `PartTask` to a pickled `PartResult`. The deadline is by the wall clock, which machines share."""
    task: PartTask = pickle.loads(content)
    seconds = deadline - time.time()
    if seconds <= 0:
        return pickle.dumps(PartResult(Log(timed_out=True), task.method))
    budget = Budget.counted(limits.LONGEST_RUN, task.work, seconds) if task.is_counted else Budget(seconds, task.work)
    with steady():
        separation = PartSeparation(task.pattern, task.aims, task.known_cuts, task.settings, task.method)
        ledger, cuts = separation.ledger, separation.cuts
        hypotheses = {step.data: ledger.record(step) for step in task.pattern.hypotheses()}
        try:
            with contained("The search of a part", budget.log):
                separation.run(budget)
        except Contradiction as contradiction:
            absurd = ledger.add_up([Term(-1 / ledger[contradiction.fact][()], (contradiction.fact,))])
            cuts = [Cut(absurd, P.floats(ledger[absurd]), False, BOUND)]
        proof = LedgerProof(ledger, Claims(tuple(cut.fact for cut in cuts))).extract()
    steps = pack_steps({fact: _from_hypotheses(step, hypotheses) for fact, step in proof.steps.items()})
    origins = {v: fact for v, fact in ledger.origins.items() if fact in proof.steps}
    variables = list(ledger.variables.values())
    return pickle.dumps(
        PartResult(budget.log, separation.method, budget.run.work_done, cuts, steps, variables, origins)
    )


def _from_hypotheses(step: Step, hypotheses: dict[tuple[object, ...], int]) -> Step:
    """Each scope states the part again. A lemma has each hypothesis once."""
    if step.rule != "given":
        return step
    return Step("sum", step.claim, step.equality, terms=(Term(ONE, (hypotheses[step.data],)),))
