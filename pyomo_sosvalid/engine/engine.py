"""From a polynomial problem to proven rows: presolve, a search, and the rows that their consumer gets."""

from __future__ import annotations

from ..algebra import polynomial as P
from ..core.budget import Budget
from ..core.outcome import Consumer, Outcome
from ..core.problem import Problem
from ..core.strategy import STRATEGY
from ..heuristics.incumbents import Incumbents
from ..heuristics.table import Heuristics
from ..presolve.cones import find_cones
from ..presolve.facts import state
from ..presolve.helpers import add_helpers
from ..presolve.preparation import reformulate
from ..presolve.probing import probe_binaries
from ..presolve.scope import Scope
from ..proof.ledger import Ledger
from ..proof.minimum import Bound, prove_minimum
from .description import describe, finish_description
from .diagnosis import diagnose
from .objective_search import ObjectiveSearch
from .parts.decomposition import Decomposition
from .parts.rows import cuts_alone, in_the_scope, with_lifted_rows
from .scheduler import Scheduler
from .schedules import ROOT_OF_PARTS
from .selection.final_rows import final_rows
from .selection.findings import forget_unused_steps, outcome_of, plain_outcome
from .selection.policies import outcome_for_the_objective, outcome_for_the_set
from .settings import Settings
from .state import Search
from .tasks import pool
from .windows.partition import Windows, can_skip_propagation, split_into_windows
from .windows.running import relax_in_windows

_PROJECTION_WORK = 2.0  # estimated seconds
_PARTS_SHARE = 0.95  # of the work, where only the writing of their rows follows


class Engine:
    """Making one presolves the problem, and `run` finds the rows. Either raises `Contradiction` if the set is empty.

    Between the two, the `heuristics` can be given another store. From early in the run on, `search` can be resumed.
    There is no such search for a transformation's linear problem, for one in windows, or for a description of the set.
    """

    def __init__(self, problem: Problem, ledger: Ledger, settings: Settings, budget: Budget) -> None:
        self._problem, self._settings, self._budget = problem, settings, budget
        with budget.log.timing("presolve"):
            self._scope = state(problem, ledger, budget)
            self._parts = Decomposition.of(problem, self._scope, budget)
            self._windows = None if self._parts is not None else _presolve_for_windows(self._scope, budget)
        self.heuristics = Heuristics(Incumbents(problem, self._scope))
        self.search: ObjectiveSearch | None = None

    def run(self) -> Outcome:
        problem, scope, settings = self._problem, self._scope, self._settings
        is_linear = problem.objective_is_linear and all(relation.linear for relation in problem.relations)
        needs_a_proof = settings.consumer is Consumer.MILP_ROUNDS and P.degree(problem.objective or {}) > 0
        if is_linear and not needs_a_proof:
            return self._without_rows()
        if self._parts is not None:
            outcome = self._relax_in_parts(self._parts)
        elif self._windows is None:
            self._add_helpers()
            outcome = self._relax_as_a_whole()
        else:
            findings = relax_in_windows(scope, self._windows, settings, self._budget)
            outcome = outcome_of(findings, problem, settings, is_lifted=settings.may_lift)
        if settings.consumer is not Consumer.MILP_ROUNDS:
            outcome = final_rows(problem, outcome, settings, self._budget.with_grace())
            forget_unused_steps(scope.ledger, outcome)
        return outcome

    def _without_rows(self) -> Outcome:
        """Of a linear problem. An objective without variables is its own bound."""
        scope = self._scope
        if self._problem.is_whole:
            self._budget.log.note("Nothing nonlinear was found, so there is nothing to add.")
        is_constant = scope.objective is not None and not P.degree(scope.objective)
        bound = prove_minimum(scope.ledger, scope.objective or {}, [], scope.bounds) if is_constant else None
        return plain_outcome(scope.ledger, [], self._settings.fixed_are_constants, bound)

    def _relax_in_parts(self, parts: Decomposition) -> Outcome:
        """A few parts, or those of a solver's model, only give their cuts to a search of the whole."""
        problem, scope, settings, whole = self._problem, self._scope, self._settings, self._budget
        is_lp = settings.consumer in (Consumer.LP_SOLVER, Consumer.MILP_ROUNDS)
        can_stand_alone = is_lp or scope.epigraph_variable is None  # or else the objective's terms have no columns
        with pool(settings.workers, settings.executor, whole.log) as executor:  # it starts during the presolve
            if can_stand_alone and parts.size > STRATEGY.most_variables_with_all_rows:
                return cuts_alone(problem, scope, parts.cuts(settings, executor, whole.portion(STRATEGY.last_share)))
            with whole.log.timing("presolve"):
                reformulate(scope, whole.portion(STRATEGY.side_share))
            self._add_helpers()
            root = self._root_beside(parts) if can_stand_alone else None
            share = parts.share_before_a_search if root is None else _PARTS_SHARE
            found = parts.cuts(settings, executor, whole.portion(share))
        if root is not None and (whole.spent or found.beats(root.bound) or root.describes_the_set):
            return (
                with_lifted_rows(problem, root, found, whole.with_grace())
                if is_lp
                else cuts_alone(problem, scope, found)
            )
        scope.cuts = list(in_the_scope(scope, found.cuts))
        return self._relax_as_a_whole(found.bound)

    def _root_beside(self, parts: Decomposition) -> Search | None:
        """The whole model's first LP, if the parts are so many that no tree on it would follow."""
        if parts.usual_copies < STRATEGY.fewest_parts_without_a_tree or self._settings.consumer is Consumer.MILP_ROUNDS:
            return None
        root = Search(self._scope, self._settings, Incumbents(None, self._scope), self._budget)
        Scheduler(ROOT_OF_PARTS, root).run(self._budget.until_finish())
        return root

    def _add_helpers(self) -> None:
        searching = self._budget.until_finish()
        with searching.log.timing("presolve"):
            probe_binaries(self._scope, searching.portion(STRATEGY.side_share))
            add_helpers(self._scope, searching.portion(STRATEGY.step_share))

    def _relax_as_a_whole(self, known: Bound | None = None) -> Outcome:
        scope, whole = self._scope, self._budget
        searching = whole.until_finish()
        projection_work = min(_PROJECTION_WORK, STRATEGY.step_share * whole.allowance)
        if self._settings.describes_the_set(scope.objective is not None):
            return self._describe_the_set()
        self.search = search = ObjectiveSearch(self._problem, scope, self._settings, self.heuristics, searching)
        search.state.offer_proof(known)
        search.run(searching)
        diagnose(search.state, searching.log)
        outcome = outcome_for_the_objective(self._problem, search.state, projection_work, searching, whole)
        search.pause()
        return outcome

    def _describe_the_set(self) -> Outcome:
        searching = self._budget.until_finish()
        search = describe(self._scope, self._settings, searching)
        projected_cuts, slack = finish_description(self._problem, search, searching)
        outcome = outcome_for_the_set(self._problem, search, projected_cuts, self._budget.for_finishing())
        outcome.slack = slack
        return outcome


def _presolve_for_windows(scope: Scope, budget: Budget) -> Windows | None:
    """The windows of a long, thin problem, or None. Propagation comes first unless the windows can do without it."""
    if can_skip_propagation(scope):
        scope.cones = find_cones(scope)
        if (windows := split_into_windows(scope)) is not None:
            return windows
    reformulate(scope, budget.portion(STRATEGY.side_share))
    return split_into_windows(scope)
