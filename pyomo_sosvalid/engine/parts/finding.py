"""Finding the parts in the constraint graph, since many models have no Blocks. Nothing here bears on validity."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ...algebra import polynomial as P
from ...algebra.polynomial import Poly
from ...algebra.rational import ZERO
from ...core.problem import Problem, Relation
from ...relaxation.rows import component_labels

# Nonlinear variables.
LARGEST_PART = 150
_LARGEST_MERGED = 60  # of a part that linear rows join from smaller ones
_SMALLEST_PART = 3  # the envelopes of a smaller one are nearly its hull
_FEWEST_IN_ALL = 60  # a tree closes the gap of a smaller model

_FEWEST_COPIES = 3  # of a shape, for it to count as repeated
_REPEATED_SHARE = 0.8  # of the nonlinear variables
_MOST_MERGED = 8  # groups in one step; more are a chain of periods, or a star of scenarios
_MOST_SHARED = 30  # first-stage variables that stand in the nonlinear terms of most parts


@dataclass
class Part:
    """`relations` has the nonlinear ones first. `objective` is its nonlinear terms of the objective."""

    relations: list[Relation] = field(default_factory=list)
    nonlinear_count: int = 0
    objective: Poly = field(default_factory=dict)
    shared: set[int] = field(default_factory=set)  # the model's fixed and first-stage variables


def is_linear(problem: Problem, poly: Poly) -> bool:
    return all(not monomial or (len(monomial) == 1 and monomial[0] in problem.bounds) for monomial in poly)


def _nonlinear_objective(problem: Problem) -> Poly:
    """With the terms whose price is 0 now."""
    terms = {monomial: ZERO for term in problem.priced.values() for monomial in term} | (problem.objective or {})
    return {monomial: c for monomial, c in terms.items() if not is_linear(problem, {monomial: c})}


def _own_support(problem: Problem, poly: Poly) -> set[int]:
    return problem.variables.closure(P.support(poly)) & problem.bounds.keys()


def nonlinear_variables(problem: Problem, part: Part) -> set[int]:
    polys = [part.objective, *(relation.poly for relation in part.relations[: part.nonlinear_count])]
    return _own_support(problem, {monomial: c for poly in polys for monomial, c in poly.items()})


def repeated_parts(problem: Problem) -> list[Part]:
    """Empty unless the model repeats its parts."""
    parts = find_parts(problem)
    size = sum(len(nonlinear_variables(problem, part)) for part in parts)
    return parts if size >= _FEWEST_IN_ALL and usual_copies(problem, parts) >= _FEWEST_COPIES else []


def usual_copies(problem: Problem, parts: Sequence[Part]) -> int:
    """The largest count such that most nonlinear variables lie in parts whose shape occurs so often."""
    supports = [nonlinear_variables(problem, part) for part in parts]
    shapes = Counter(
        (len(support), part.nonlinear_count)
        for part, support in zip(parts, supports)
        if len(support) >= _SMALLEST_PART and not support <= problem.variables.binaries
    )
    missing = _REPEATED_SHARE * sum(map(len, supports))
    for (size, _), count in shapes.most_common():
        if (missing := missing - size * count) <= 0:
            return count
    return 0


def whole_as_a_part(problem: Problem) -> list[Part]:
    """Empty unless the problem is small, and has fixed variables that its rows should serve at any values."""
    ranges = map(problem.range_of_fixed, problem.fixed)
    if len(problem.bounds) > LARGEST_PART or not any(low < high for low, high in ranges):
        return []
    relations = sorted(problem.relations, key=lambda relation: is_linear(problem, relation.poly))
    count = sum(not is_linear(problem, relation.poly) for relation in relations)
    terms = _nonlinear_objective(problem)
    return [Part(relations, count, terms, set(problem.fixed))] if count or terms else []


def find_parts(problem: Problem) -> list[Part]:
    """Empty unless every nonlinear term lies in a small part. Parts may share fixed and first-stage variables."""
    nonlinear, linear = list[Relation](), list[Relation]()
    for relation in problem.relations:
        (linear if is_linear(problem, relation.poly) else nonlinear).append(relation)
    terms = [{m: c} for m, c in _nonlinear_objective(problem).items()]
    supports = [_own_support(problem, poly) for poly in [*(relation.poly for relation in nonlinear), *terms]]
    shared = set(problem.fixed)
    labels = _small_components(supports, shared)
    if labels is None:
        shared |= _first_stage(supports, shared)
        labels = _small_components(supports, shared) if len(shared) > len(problem.fixed) else None
    if labels is None:
        return []
    rows = [P.support(relation.poly) - shared for relation in linear]
    group_of = {v: label for label, support in zip(labels, supports) for v in support - shared}
    merged = _merged(group_of, rows)
    part_of = {v: merged[label] for v, label in group_of.items()}
    _attach_linear_variables(part_of, rows)

    parts: dict[int, Part] = defaultdict(lambda: Part(shared=shared))
    for relation, label in zip(nonlinear, labels):
        part = parts[merged.get(label, label)]
        part.relations.append(relation)
        part.nonlinear_count += 1
    for term, label in zip(terms, labels[len(nonlinear) :]):
        parts[merged.get(label, label)].objective.update(term)
    for relation, row in zip(linear, rows):
        owners = set(map(part_of.get, row))
        if len(owners) == 1 and (owner := owners.pop()) is not None:
            parts[owner].relations.append(relation)
    return list(parts.values())


def _labels(groups: Iterable[Iterable[int]]) -> list[int]:
    """Two groups have the same if a chain of shared members links them."""
    return component_labels([(member,) for member in group] for group in groups)


def _small_components(supports: Sequence[set[int]], shared: set[int]) -> list[int] | None:
    """The label of each support's component, without the shared variables. None if a component is too large."""
    if not supports or max(map(len, supports)) > LARGEST_PART:
        return None
    labels = _labels(support - shared for support in supports)
    sizes = Counter({v: label for label, support in zip(labels, supports) for v in support - shared}.values())
    return labels if max(sizes.values(), default=0) <= LARGEST_PART else None


def _first_stage(supports: Sequence[set[int]], shared: set[int]) -> set[int]:
    """The few variables that stand in at least twice as many nonlinear terms as any other."""
    counts = Counter(v for support in supports for v in support - shared).most_common(_MOST_SHARED + 1)
    for end in range(len(counts) - 1, 0, -1):
        if counts[end - 1][1] >= 2 * counts[end][1]:
            return {v for v, _ in counts[:end]}
    return set()


def _merged(group_of: dict[int, int], rows: Iterable[set[int]]) -> dict[int, int]:
    """Each group's part. The groups that the most rows join are merged first, unless that makes too large a part."""
    sizes = Counter(group_of.values())
    merged = {label: label for label in sizes}
    links = Counter(frozenset(group_of[v] for v in row if v in group_of) for row in rows)
    while links := Counter({link: count for link, count in links.items() if 1 < len(link) <= _MOST_MERGED}):
        strengths = {link: math.floor(math.log2(count / (len(link) - 1))) for link, count in links.items()}
        most = max(strengths.values())
        strongest = [link for link in links if strengths[link] == most]
        candidates = defaultdict[int, set[int]](set)
        for link, label in zip(strongest, _labels(strongest)):
            candidates[label].update(link)
        moves: dict[int, int] = {}
        for members in candidates.values():
            size = sum(sizes[label] for label in members)
            if len(members) <= _MOST_MERGED and size <= _LARGEST_MERGED:
                moves |= dict.fromkeys(members, min(members))
                sizes[min(members)] = size
        merged = {label: moves.get(part, part) for label, part in merged.items()}
        weaker, links = [(link, count) for link, count in links.items() if strengths[link] < most], Counter()
        for link, count in weaker:
            links[frozenset(moves.get(label, label) for label in link)] += count
    return merged


def _attach_linear_variables(part_of: dict[int, int], rows: Iterable[set[int]]) -> None:
    """Give a part each variable that shares a row with it and with no other part, such as its switch."""
    neighbours = defaultdict[int, set[int]](set)
    for row in rows:
        parts = {part_of[v] for v in row if v in part_of}
        for v in row if len(parts) == 1 else ():
            if v not in part_of:
                neighbours[v] |= parts
    candidates = defaultdict(list)
    for v, parts in neighbours.items():
        if len(parts) == 1:
            candidates[parts.pop()].append(v)
    for part, variables in candidates.items():
        if len(variables) <= LARGEST_PART:
            part_of.update(dict.fromkeys(variables, part))
