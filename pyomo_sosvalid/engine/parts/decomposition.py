"""From a problem to the proven cuts of its parts, and the bound that they give together."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace

from ...algebra import polynomial as P
from ...algebra.rational import ZERO
from ...algebra.variables import Variables
from ...checker.proof import Premise
from ...core import costs, limits
from ...core.budget import Budget
from ...core.failures import contained
from ...core.linear import LinearSolution
from ...core.problem import Problem
from ...core.strategy import STRATEGY
from ...presolve.scope import Scope
from ..settings import Settings
from .common import common_part
from .copying import PartCuts, SharedCut, by_popularity, for_every_copy, proven_cuts
from .excerpt import master_of_an_excerpt
from .finding import Part, is_linear, nonlinear_variables, repeated_parts, usual_copies, whole_as_a_part
from .lemma import PartLemma
from .master import Master
from .objective import share_of
from .patterns import EqualParts, equal_parts, families
from .rounds import Rounds, least_work, least_work_for_trees


class Decomposition:
    """`size` counts the variables in the parts' nonlinear terms. `usual_copies` is as in `finding.py`."""

    def __init__(self, problem: Problem, scope: Scope, given: dict[Premise, int], parts: list[Part]) -> None:
        self._scope, self._given = scope, given
        self.count, self.size = len(parts), sum(len(nonlinear_variables(problem, part)) for part in parts)
        self.usual_copies = max(usual_copies(problem, parts), 1)
        shares = [share_of(problem, part.objective) for part in parts]
        self._terms = [t for share in shares for (t,) in share]
        self._objective = {m: c for m, c in (problem.objective or {}).items() if is_linear(problem, {m: c})}
        for share in shares:
            P.add_to(self._objective, {m: c for m, c in share.items() if c})
        groups = equal_parts(problem, parts, shares)
        self._distinct, self._lemmas = len(groups), _lemmas(groups, problem.variables)
        images = (
            copy.variables[v] for lemma in self._lemmas for copy in lemma.copies for v in lemma.pattern.sides.values()
        )
        sides = {v: (problem.variables[v].arguments[0].get((), ZERO),) * 2 for v in images}
        self._problem, self._shared = replace(problem, bounds=problem.bounds | sides), parts[0].shared | sides.keys()

    @property
    def share_before_a_search(self) -> float:
        """Of the work. Parts of several shapes are mostly the pieces of one network, and gain less."""
        return STRATEGY.main_share if 2 * self.usual_copies > self.count else STRATEGY.step_share

    @classmethod
    def of(cls, problem: Problem, scope: Scope, budget: Budget) -> Decomposition | None:
        """None unless the problem repeats a nonconvex part, or is small and has data that will change.

        Each family of parts needs a few rounds, so the budget may be too small too.
        """
        if problem.loosened:
            return None
        given = {step.data: fact for fact, step in scope.ledger.steps.items() if step.rule == "given"}
        versions = (item if item.premise in given else item.as_written() for item in problem.relations)
        stated = replace(problem, relations=[item for item in versions if item.premise in given])
        parts = repeated_parts(stated) or whole_as_a_part(stated)
        if not parts:
            return None
        budget.charge(costs.EXACT_TERM * sum(len(item.poly) for item in stated.relations))
        found = cls(stated, scope, given, parts)
        needed = least_work(len(found._lemmas)) / STRATEGY.main_share
        if needed <= budget.allowance:
            return found
        if found.count > 1:
            seconds = math.ceil((needed + budget.run.work_done) / limits.WORK_PER_SECOND)
            budget.log.note(f"The model has {found.count} parts. Cuts for each take a time_limit of {seconds} or more.")
        return None

    def cuts(self, settings: Settings, executor: Executor | None, budget: Budget) -> PartCuts:
        """Raises `Contradiction` if a part is empty."""
        problem, found = self._problem, PartCuts([], self._terms, self._objective)
        excerpt = master_of_an_excerpt(problem, found.objective, list(self._lemmas), self._shared, budget)
        master = excerpt or Master(problem, found.objective, found.terms, budget)
        common = list(self._lemmas)
        apart = [] if excerpt else [lemma for others in self._lemmas.values() for lemma in others]
        rounds = Rounds(master, common + apart, self._shared, settings, executor)
        share = STRATEGY.main_share if apart or excerpt else 1.0
        if apart and least_work_for_trees(len(apart)) <= (1 - STRATEGY.step_share) * budget.work:
            share = STRATEGY.step_share  # each will get a tree of its own
        with contained("The rounds on the parts", budget.log):
            rounds.run(common, budget.portion(share))
            for lemma, others in self._lemmas.items():
                for other in others:
                    other.method = lemma.method
            rounds.run_once_for_each(apart, budget)
        popular = by_popularity(rounds.carrying(budget.by_the_clock()))
        if excerpt is None:
            solution = master.solve(master.present._replace(fixed=None), common + apart, budget.with_grace())
        else:
            master = Master(problem, found.objective, found.terms, budget)
            solution = _solved_in_two_steps(master, common, popular, budget)
        found = proven_cuts(self._scope, self._given, found, master, solution, popular, common + apart)
        outcome = (
            f"{self.count} parts, {self._distinct} of them distinct" if self.count > 1 else "one, with changing data"
        )
        budget.record("parts", rows=len(found.cuts), bound=found.bound and found.bound.value, outcome=outcome)
        return found


def _lemmas(groups: Sequence[EqualParts], variables: Variables) -> dict[PartLemma, list[PartLemma]]:
    """One for what each family has in common, with one for each of its groups that has more, unless those are few."""
    found = {}
    for family in families(groups):
        common = family[0] if len(family) == 1 else common_part(family, variables)
        others = [group for group in family if group.pattern != common.pattern]
        are_few = sum(len(group.copies) for group in others) < STRATEGY.side_share * len(common.copies)
        found[PartLemma(common)] = [] if are_few else list(map(PartLemma, others))
    return found


def _solved_in_two_steps(
    master: Master, lemmas: list[PartLemma], popular: list[SharedCut], budget: Budget
) -> LinearSolution:
    """Without the linking rows and then, if there is time, with them. Either solution gives a bound."""
    present = master.present._replace(fixed=None)
    master.add(for_every_copy(popular, STRATEGY.step_share * budget.allowance / costs.TERM), budget)
    master.keep_only_the_rows_of(lemmas)
    apart = master.solve(present, lemmas, budget.share(math.inf, STRATEGY.main_share * budget.seconds))
    master.restore_all_rows()
    linked = master.solve(present, lemmas, budget.share(math.inf, STRATEGY.main_share * budget.seconds))
    if not linked.is_optimal:
        budget.log.note("The proven bound does without the rows that link the parts. A solver gets a better one.")
    return linked if linked.is_optimal else apart
