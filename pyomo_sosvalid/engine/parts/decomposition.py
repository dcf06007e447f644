"""From a problem to the proven cuts of its parts, and the bound that they give together."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...algebra.rational import ONE, exact, shorten
from ...checker.definitions import as_bound, is_absurd, is_bound
from ...checker.proof import Premise
from ...checker.steps import Term
from ...core import costs, limits
from ...core.budget import Budget
from ...core.linear import LinearSolution
from ...core.numerics import SHORT_BITS
from ...core.outcome import Cut
from ...core.problem import Problem
from ...core.progress import is_nearly_closed
from ...core.strategy import STRATEGY
from ...presolve.scope import Contradiction, Scope
from ...proof.minimum import Bound, prove_minimum
from ...relaxation.rows import PART
from ..settings import Settings
from ..tasks import pool
from .excerpt import master_of_an_excerpt
from .finding import Part, is_linear, nonlinear_variables, repeated_parts, usual_copies, whole_as_a_part
from .lemma import CopiedCut, Copier, PartLemma
from .master import Master
from .objective import equation, share_of
from .patterns import EqualParts, common_part, equal_parts, families
from .rounds import Rounds, least_work

SharedCut = tuple[PartLemma, int]

_SPARE_ENTRIES = 40_000  # of cuts that only other copies have needed. They serve a MILP solver's nodes


class PartCuts(NamedTuple):
    """The `cuts` are in the model's variables and the `terms`. `objective` is the model's, in the same."""

    cuts: list[Cut]
    terms: list[int]
    objective: Poly
    bound: Bound | None = None

    def beats(self, other: float) -> bool:
        return self.bound is not None and not is_nearly_closed(other, self.bound.value)


class Decomposition:
    """`size` counts the variables in the parts' nonlinear terms. `usual_copies` is as in `finding.py`."""

    def __init__(self, problem: Problem, scope: Scope, given: dict[Premise, int], parts: list[Part]) -> None:
        self._problem, self._scope, self._given, self._shared = problem, scope, given, parts[0].shared
        self.count, self.size = len(parts), sum(len(nonlinear_variables(problem, part)) for part in parts)
        self.usual_copies = max(usual_copies(problem, parts), 1)
        shares = [share_of(problem, part.objective) for part in parts]
        self._terms = [t for share in shares for (t,) in share]
        self._objective = {m: c for m, c in (problem.objective or {}).items() if is_linear(problem, {m: c})}
        for share in shares:
            P.add_to(self._objective, {m: c for m, c in share.items() if c})
        groups = equal_parts(problem, parts, shares)
        self._distinct, self._lemmas = len(groups), _lemmas(groups)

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

    def cuts(self, settings: Settings, budget: Budget) -> PartCuts:
        """Raises `Contradiction` if a part is empty."""
        problem, found = self._problem, PartCuts([], self._terms, self._objective)
        with pool(settings.workers, settings.executor, budget.log) as executor:
            excerpt = master_of_an_excerpt(problem, found.objective, list(self._lemmas), self._shared, budget)
            master = excerpt or Master(problem, found.objective, found.terms, budget)
            common = list(self._lemmas)
            apart = [] if excerpt else [lemma for others in self._lemmas.values() for lemma in others]
            rounds = Rounds(master, common + apart, self._shared, settings, executor)
            rounds.run(
                common, budget.portion(STRATEGY.step_share if apart else STRATEGY.main_share if excerpt else 1.0)
            )
            for lemma, others in self._lemmas.items():
                for other in others:
                    other.method = lemma.method
            rounds.run(apart, budget)
        popular = _by_popularity(rounds.carrying(budget.by_the_clock()))
        if excerpt is None:
            solution = master.solve(master.present._replace(fixed=None), common + apart, budget.with_grace())
        else:
            master = Master(problem, found.objective, found.terms, budget)
            solution = _solved_in_two_steps(master, common, popular, budget)
        found = self._proven(found, master, solution, popular, common + apart)
        outcome = f"{self.count} parts, {self._distinct} of them distinct"
        budget.record("parts", rows=len(found.cuts), bound=found.bound and found.bound.value, outcome=outcome)
        return found

    def _proven(
        self,
        found: PartCuts,
        master: Master,
        solution: LinearSolution,
        popular: list[SharedCut],
        lemmas: list[PartLemma],
    ) -> PartCuts:
        scope, ledger = self._scope, self._scope.ledger
        places = {lemma: place for place, lemma in enumerate(lemmas)}
        chosen = {*master.cuts, *_for_every_copy(popular, _SPARE_ENTRIES)}
        missing_bounds = {cut for lemma in lemmas for cut in self._missing_bounds(lemma)}
        in_order = sorted(chosen | missing_bounds, key=lambda item: (places[item.lemma], item.copy, item.cut))
        facts: dict[CopiedCut, int] = {}
        for lemma, own in groupby(in_order, lambda item: item.lemma):
            items = list(own)
            copier = Copier(lemma, sorted({item.cut for item in items}), ledger, self._given)
            facts |= {item: copier.fact(item.copy, item.cut) for item in items}
        for fact in sorted(facts[item] for item in missing_bounds):
            if is_absurd(ledger[fact]):
                raise Contradiction(fact)
            scope.tighten(fact)
        found = found._replace(cuts=[Cut(facts[item], item.row, False, PART) for item in in_order if item in chosen])
        if not solution.is_optimal or scope.objective is None:
            return found
        rows = [*(self._given[item.premise] for item in master.relations), *map(facts.__getitem__, master.cuts)]
        return found._replace(bound=self._bound(found, rows, solution.duals))

    def _missing_bounds(self, lemma: PartLemma) -> list[CopiedCut]:
        """The cuts that bound a variable where the model does not, and any that shows the part to be empty."""
        found = []
        for k, cut in enumerate(lemma.cuts):
            claim = {monomial: exact(c) for monomial, c in cut.coefficients.items() if c}
            if is_absurd(claim):
                return [CopiedCut(lemma, 0, k)]
            if is_bound(claim):
                v, _, upper = as_bound(claim)
                if lemma.pattern.bounds.get(v, (None, None))[upper] is None:
                    found += [CopiedCut(lemma, copy, k) for copy in range(len(lemma.copies))]
        return found

    def _bound(self, found: PartCuts, rows: list[int], duals: np.ndarray) -> Bound | None:
        """On the scope's objective, from the master's multipliers."""
        scope, ledger = self._scope, self._scope.ledger
        used = np.flatnonzero(duals).tolist()
        sums = [Term(exact(shorten(duals[i], SHORT_BITS)), (rows[i],)) for i in used]
        bound = prove_minimum(ledger, found.objective, sums, scope.bounds)
        if bound is None or scope.epigraph_variable is None:
            return bound
        same = equation(ledger, scope.objective or {}, found.objective)
        return Bound(bound.value, ledger.add_up([Term(ONE, (bound.fact,)), Term(ONE, (same,))]))


def _lemmas(groups: Sequence[EqualParts]) -> dict[PartLemma, list[PartLemma]]:
    """One for what each family has in common, with one for each of its groups that has more, unless those are few."""
    found = {}
    for family in families(groups):
        common = family[0] if len(family) == 1 else common_part(family)
        others = [group for group in family if group.pattern != common.pattern]
        are_few = sum(len(group.copies) for group in others) < STRATEGY.side_share * len(common.copies)
        found[PartLemma(common)] = [] if are_few else list(map(PartLemma, others))
    return found


def _by_popularity(cuts: Iterable[CopiedCut]) -> list[SharedCut]:
    return [shared for shared, _ in Counter((item.lemma, item.cut) for item in cuts).most_common()]


def _for_every_copy(cuts: Iterable[SharedCut], entries: float) -> Iterator[CopiedCut]:
    """The first ones, up to so many entries in all."""
    for lemma, cut in cuts:
        if (entries := entries - len(lemma.copies) * lemma.cuts[cut].nonzeros) < 0:
            return
        yield from (CopiedCut(lemma, copy, cut) for copy in range(len(lemma.copies)))


def _solved_in_two_steps(
    master: Master, lemmas: list[PartLemma], popular: list[SharedCut], budget: Budget
) -> LinearSolution:
    """Without the linking rows and then, if there is time, with them. Either solution gives a bound."""
    present = master.present._replace(fixed=None)
    master.add(_for_every_copy(popular, STRATEGY.step_share * budget.allowance / costs.TERM), budget)
    master.keep_only_the_rows_of(lemmas)
    apart = master.solve(present, lemmas, budget.share(math.inf, STRATEGY.main_share * budget.seconds))
    master.restore_all_rows()
    linked = master.solve(present, lemmas, budget.share(math.inf, STRATEGY.main_share * budget.seconds))
    if not linked.is_optimal:
        budget.log.note("The proven bound does without the rows that link the parts. A solver gets a better one.")
    return linked if linked.is_optimal else apart
