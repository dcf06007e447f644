"""The families of cliques that a moment program can be built on, from the finest to the coarsest."""

from __future__ import annotations

from collections.abc import Iterable

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial
from .cliques import chordal_cliques, cost_as_rows

LARGEST_CLIQUE = 260
_SHORT_ROW = 12  # variables

Family = list[tuple[int, ...]]
TERMS = "terms"


def term_cliques(monomials: Iterable[Monomial], merge: bool) -> Family:
    """Cliques of the graph that joins two variables if they are multiplied. A lone square gets a block of order 2."""
    groups = _groups(monomials)
    return list(map(tuple, chordal_cliques(groups, LARGEST_CLIQUE, cost_as_rows if merge else None) or groups))


def _groups(monomials: Iterable[Monomial]) -> list[list[int]]:
    return [list(group) for group in dict.fromkeys(tuple(sorted(set(m))) for m in monomials)]


def clique_families(monomials: list[Monomial], supports: list[set[int]]) -> dict[str, Family]:
    """The different families, by name. `supports` are the variables of each constraint."""
    nonlinear = P.support(monomials)
    if not nonlinear:
        return {}
    # A row joins a clique if it is short, and about half of its variables are nonlinear.
    short = [sorted(s) for s in supports if len(s) <= _SHORT_ROW and 2 * len(nonlinear & s) >= len(s) - 1]
    with_rows = chordal_cliques(_groups(monomials) + short, LARGEST_CLIQUE, cost_as_rows)
    candidates = {
        TERMS: term_cliques(monomials, merge=P.degree(monomials) == 2),
        "constraints": list(map(tuple, with_rows or [])),
        "nonlinear variables": [tuple(sorted(nonlinear))],
        "all variables": [tuple(sorted(nonlinear.union(*supports)))],
    }
    families: dict[str, Family] = {}
    for name, cliques in candidates.items():
        if cliques and cliques not in families.values() and max(map(len, cliques)) <= LARGEST_CLIQUE:
            families[name] = cliques
    return families
