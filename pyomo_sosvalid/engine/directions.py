"""Seeded directions in which to look at a set."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import Poly
from ..algebra.rational import exact, shorten
from ..core.numerics import NARROWEST
from ..presolve.scope import Scope
from ..proof.bounds import Range

_BITS = 20
# Joined to each seed. With a plain one, whoever tests the rows with NumPy's seed 0 would draw these very directions.
_STREAM = 0x505
_SMALL_GROUP = 6  # variables of a constraint whose own projection gets directions
_WHOLE_PER_GROUP = 3  # pairs of directions in all the variables, for each pair in one such group


def _has_room(bounds: Range) -> bool:
    # The weight of a range that is a point but for rounding would drown the others.
    return bounds.width > NARROWEST * max(1.0, abs(bounds.clip(0.0)))


def directions(scope: Scope, seed: int, with_groups: bool = True) -> Iterator[Poly]:
    """Opposite pairs, without end, in the model's variables. Each variable counts by the width of its range."""
    variables, random = scope.ledger.variables, np.random.default_rng([_STREAM, seed])
    own = [
        x
        for x in scope.variables()
        if (variables.is_own(x) or x == scope.epigraph_variable) and _has_room(scope.bounds[x])
    ]
    everything = [x for x in own if scope.bounds.is_finite(x) and x != scope.epigraph_variable] or own
    nonlinear = (P.support(poly) for poly in scope.polynomials() if P.degree(poly) > 1)
    groups = [sorted(variables.closure(support).intersection(own)) for support in nonlinear if with_groups]
    groups = [group for group in groups if 1 < len(group) <= _SMALL_GROUP]
    if everything:
        for turn in count(1):
            group = (
                groups[random.integers(len(groups))] if groups and turn % (_WHOLE_PER_GROUP + 1) == 0 else everything
            )
            widths = [scope.bounds[x].width if scope.bounds.is_finite(x) else 1.0 for x in group]
            weights = random.normal(size=len(group)) / widths
            direction: Poly = {(x,): exact(shorten(weight, _BITS)) for x, weight in zip(group, weights.tolist())}
            yield direction
            yield {monomial: -weight for monomial, weight in direction.items()}
