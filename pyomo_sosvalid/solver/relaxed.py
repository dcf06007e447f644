"""The relaxed clone of a run, and the block on it that a solver sees: its own, or one that rests on a cutoff."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Mapping
from functools import partial
from typing import Any

from pyomo.common.config import ConfigDict

from ..application import NewBlock, fault_of_the_objective, find_rows, read_model, settings_of
from ..core.budget import Budget
from ..core.display import Figures
from ..core.outcome import Consumer, Outcome
from ..core.progress import share_gained
from ..core.runtime import running
from ..core.strategy import STRATEGY
from ..core.workers import Workers
from ..engine.engine import Engine
from ..engine.objective_search import ObjectiveSearch
from ..engine.refinement import RefinementRequest
from ..engine.settings import Outside, Settings
from ..proof.extraction import LedgerProof
from ..proof.minimum import Bound
from ..pyomo_io import options as opts
from ..pyomo_io.cloning import translated
from ..pyomo_io.read.reader import Reading
from ..pyomo_io.solve.working_copy import Original, WorkingCopy
from ..pyomo_io.write.provenance import provenance_of, remember
from ..pyomo_io.write.writer import build_block
from ..refinement import loaded_point, refine_block
from ..report import Report
from .best_known import BestKnown
from .primal import Primal

_NAME = "sosvalid.relax"


class Relaxed:
    """`model` is the clone. `cutoff` is the value that the block in use rests on, and infinite for its own.

    If no row can stand for the objective, `why_no_objective` says why, and it bounds nothing.
    """

    def __init__(
        self,
        original: Original,
        given: dict[str, Any],
        best_known: BestKnown,
        primal: Primal,
        outside: Outside | None,
        workers: Workers | None,
    ) -> None:
        """`given` are options of `sosvalid.relax`. A search that pauses for a MILP solver is kept as `search`."""
        start, copy = time.monotonic(), WorkingCopy(original)
        self.model, self.variables, self._objective = copy.model, copy.variables, copy.objective
        self._best_known, self._primal = best_known, primal
        self.search: ObjectiveSearch | None = None
        self.why_no_objective = ""
        options = self._options_for(copy, given)
        limits = opts.run_limits(options.time_limit, options.work_limit)
        with running(_NAME, limits, time.monotonic() - start, self._show) as budget:
            reading = read_model(self.model, options, budget)
            self.why_no_objective = fault_of_the_objective(reading)
            if not self.has_objective:
                self._objective.deactivate()
                self._objective = copy.constant_objective()
                reading = read_model(self.model, self._options_for(copy, given), budget)
            self.is_whole = options.targets is None and reading.problem.is_whole
            settings = self._settings(options, outside, workers)
            outcome = self._find_rows(reading, settings, budget)
            new = NewBlock.build(reading, outcome, settings.consumer, options, budget.log)
        self.work, self.log = budget.run.work_done, budget.log
        new.add_report(_NAME, budget.log)
        new.attach_to(self.model, _NAME)
        self.block = self._own_block = new.block
        self.cutoff = math.inf
        self._tangents_at = math.inf  # the last incumbent at which the block in use got tangents
        own = provenance_of(self.block)
        self.state = None if own.state is None else own.state.value
        self._value_of_rows = -math.inf if self.search is None else self.search.value_of_written_rows
        if not self.has_objective:
            own.report.bound = None
        best_known.prove(self.proven, self.proof)

    def _options_for(self, copy: WorkingCopy, given: dict[str, Any]) -> ConfigDict:
        """The objective is always a target. A constraint that is none gets no rows, and the solver does without it."""
        options = translated(given, copy.memo)
        if options.get("targets") is not None:
            options["targets"] = [*opts.listed(options["targets"]), self._objective]
        return opts.parse(opts.RELAX_CONFIG, options)

    def _settings(self, options: ConfigDict, outside: Outside | None, workers: Workers | None) -> Settings:
        consumer = Consumer.LP_SOLVER
        if options.keep_exact:
            consumer = Consumer.GLOBAL_SOLVER
        elif outside is not None and self.has_objective:
            consumer = Consumer.MILP_ROUNDS
        return dataclasses.replace(settings_of(options, consumer), outside=outside, subtree_workers=workers)

    def _find_rows(self, reading: Reading, settings: Settings, budget: Budget) -> Outcome:
        """With a constant in place of the objective, the engine's points and bounds are of no use to the run."""
        if not self.has_objective:
            return find_rows(reading.problem, settings, budget)
        outcome = find_rows(reading.problem, settings, budget, partial(self._connect, reading))
        assert self._best_known.engine is not None
        if settings.consumer is Consumer.MILP_ROUNDS:
            self.search = self._best_known.engine.search
        return outcome

    def _connect(self, reading: Reading, engine: Engine) -> None:
        """Share the run's points with an engine. After a contradiction a new one takes the place of the last."""
        self._primal.link(engine.heuristics, reading, self.variables, self.is_whole)
        self._best_known.engine = engine

    def _show(self, figures: Figures, step: str) -> None:
        self._best_known.note_search_progress(figures if self.has_objective else Figures(), step)

    @property
    def has_objective(self) -> bool:
        return not self.why_no_objective

    @property
    def proven(self) -> float:
        """The bound that its certificate proves, on the minimised objective."""
        bound = provenance_of(self._own_block).report.bound
        return -math.inf if bound is None else int(self._objective.sense) * bound

    @property
    def proof(self) -> LedgerProof:
        proof = provenance_of(self._own_block).proof
        assert isinstance(proof, LedgerProof)
        return proof

    @property
    def components(self) -> dict[int, Any]:
        return provenance_of(self._own_block).components

    @property
    def values(self) -> list[float | None]:
        return [var.value for var in self.variables]

    def point_of_the_search(self) -> list[float | None]:
        """The best point that the search for rows came across, or else the model's own values."""
        return self.values_at(provenance_of(self._own_block).point or {})

    def values_at(self, point: Mapping[int, float]) -> list[float | None]:
        """A point of the problem as one of the model. A variable that it lacks keeps its own value."""
        components = self.components
        met = {id(components.get(v)): value for v, value in point.items()}
        return [met.get(id(var), var.value) for var in self.variables]

    def _incumbent_by_number(self) -> dict[int, float]:
        best = dict(zip(map(id, self.variables), self._best_known.points.best))
        return {v: value for v, var in self.components.items() if (value := best.get(id(var))) is not None}

    def ranges_below(self, cutoff: float) -> list[tuple[float, float] | None]:
        """For each variable, the tightest range that is known to hold every point up to this cutoff."""
        if self.state is None:
            return []
        sublevel = self.state.sublevel
        bounds = (
            sublevel.scope if sublevel is not None and sublevel.case.cutoff >= cutoff else self.state.frame.scope
        ).bounds
        ranges = {id(var): bounds[v] for v, var in self.components.items()}
        return [ranges.get(id(var)) for var in self.variables]

    def use_objective_rows(self, is_wanted: bool) -> None:
        """A row `objective >= bound` hides from a MILP solver which of its nodes are the better ones."""
        for i in provenance_of(self._own_block).objective_rows:
            (self._own_block.cuts[i].activate if is_wanted else self._own_block.cuts[i].deactivate)()

    def refine(self, most_splits: int, budget: Budget, against_solution: bool = True) -> int:
        """Rows against the solution that is loaded, and tangents at the incumbent."""
        provenance = provenance_of(self.block)
        request = RefinementRequest(most_cuts=max(STRATEGY.cuts_per_round, len(self.block.lifted)))
        if self._best_known.incumbent < self._tangents_at - self._best_known.tolerance:
            request.near, self._tangents_at = self._incumbent_by_number(), self._best_known.incumbent
        if against_solution:
            request.point, request.most_splits = loaded_point(self.block, provenance), most_splits
        return refine_block(self.block, request, budget)

    @property
    def has_better_rows(self) -> bool:
        """Whether the search has got well past those of the block in use."""
        value = -math.inf if self.search is None else self.search.value_of_rows
        return share_gained(self._value_of_rows, value, self._best_known.incumbent) > STRATEGY.large_gain

    def take_better_rows(self, clock: Budget) -> None:
        assert self.search is not None and self.state is not None
        outcome, cutoff = self.search.rows_for_a_solver(clock)
        block = build_block(Reading(self.state.problem, self.components, objective=self._objective), outcome)
        provenance_of(block).report = Report(_NAME)
        self.restore()
        self._own_block.deactivate()
        self.model.add_component("sosvalid_under_cutoff", block)
        self.block, self.cutoff, self._value_of_rows = block, cutoff, self.search.value_of_rows
        self._tangents_at = math.inf

    def keep(self, bound: Bound | None) -> None:
        """Make a better bound part of the own block's certificate."""
        if bound is not None and self.state is not None and bound.value > self.proven:
            own = provenance_of(self._own_block)
            proof = LedgerProof(self.state.frame.ledger, own.proof.claims._replace(bound=bound.fact))
            report = dataclasses.replace(own.report, bound=int(self._objective.sense) * bound.value + 0.0)
            remember(self._own_block, dataclasses.replace(own, proof=proof, report=report))
            self._best_known.prove(bound.value, proof)

    def restore(self) -> None:
        """Leave no row that rests on a cutoff."""
        if self.block is not self._own_block:
            self.model.del_component(self.block)
            self._own_block.activate()
            self.block, self.cutoff = self._own_block, math.inf
