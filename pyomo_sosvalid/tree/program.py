"""The root of a tree as arrays: its columns, the rows that hold in every node, and the terms that branching enforces.

The bounds of a node are one array of `limits`, with two entries for each column `y`. The entry at the `key`
`2 j` says `y + limit >= 0`, and the one at `2 j + 1` says `limit - y >= 0`. So a smaller limit is always tighter.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ..algebra import polynomial as P
from ..algebra.polynomial import Monomial, Poly
from ..core.limits import FEASIBILITY
from ..presolve.frame import Frame
from ..presolve.scope import LARGEST_BOUND, Mean
from ..proof.bounds import Bounds
from ..proof.ledger import Ledger
from ..relaxation.envelopes import Envelopes
from ..relaxation.rows import CONSTRAINT, ENVELOPE, Role, Row, fact_row, stack, vector

MOST_NONZEROS = 150_000  # of the root's rows; with more, a tree would have few nodes


class RootProgram:
    """The first columns are the scaled variables, in the frame's order. `cuts` are rows in the `root` frame.

    A sum that the root has multiplied out gets its own column again, since its powers have the better envelopes.
    """

    def __init__(self, root: Frame, cuts: Iterable[Row]) -> None:
        scope, ledger = root.scope.copy(), root.ledger  # the search may go on, and tighten its own
        scope.constraints = [fact for fact in scope.constraints if ledger.steps[fact].rule != "assume"]
        sums = P.support(monomial for fact in scope.as_written for monomial in ledger[fact]) - root.scaled_of.keys()
        frame = Frame(scope, sums | root.scaled_of.keys(), preset=root.affine)
        self.frame, self.ledger = frame, ledger
        self.columns: dict[Monomial, int] = {(z,): j for j, z in enumerate(frame.original)}
        self.variables = list(frame.scaled_of)
        self.envelopes = Envelopes(frame)
        self.products: list[tuple[int, int, int]] = []  # the column of each, and those of its two factors
        self.squares: list[tuple[int, int]] = []  # the column of each, and that of its root
        self.entropies: dict[tuple[int, int, int], Mean] = {}  # by the columns of `x log x`, `x` and `log x`
        facts = [fact for fact in scope.constraints + scope.as_written if fact not in scope.left_out]
        replaced = {fact for fact in scope.expansions.intersection(facts) if P.degree(ledger[fact]) > 2}
        replaced |= {fact for fact in facts if _is_identity_of_a_curve(ledger, fact)}
        self.rows = _rows_of(frame, [fact for fact in facts if fact not in replaced])
        self._factorise(sorted({monomial for row in self.rows for monomial in row.coefficients if monomial}))
        self._take_entropies()
        renewed: set[Monomial] = {monomial for monomial in self.columns if len(monomial) == 2}
        self.rows += _rows_of(frame, sorted(replaced))
        self.rows += self._factored_rows()
        self.rows += [row for row in cuts if row.kind != CONSTRAINT and not _is_made_by_nodes(row, renewed)]
        self.matrix, self.constants = stack((row.coefficients for row in self.rows), self.columns)
        self.is_equality = np.array([row.equality for row in self.rows], dtype=bool)
        self.monomials = list(self.columns)
        self.set_objective(scope.objective or {})
        ranges = np.array([frame.bounds.range(monomial) for monomial in self.monomials]).reshape(-1, 2)
        limits = (ranges * [-1, 1]).ravel()
        self.limits = np.where(np.abs(limits) < LARGEST_BOUND, limits, np.inf)
        self.shifts, self.scales = np.array([frame.affine[x] for x in self.variables]).reshape(-1, 2).T
        self.is_integer = np.zeros(len(self.columns), dtype=bool)
        self.is_integer[: len(self.variables)] = list(map(frame.scope.is_integer, self.variables))
        # For each key. An integer's limit is `(k - offset) / scale` for a whole `k`.
        self.is_whole, added = np.repeat(self.is_integer, 2), len(self.limits) - 2 * len(self.variables)
        self.key_scales = np.concatenate([np.repeat(self.scales, 2), np.ones(added)])
        self._key_offsets = np.concatenate([np.outer(self.shifts, [-1, 1]).ravel(), np.zeros(added)])

    def set_objective(self, objective: Poly) -> None:
        """Linear, in the problem's own variables."""
        self.frame.scope.objective, self.objective = objective, self.frame.image(objective)
        cost = P.floats(self.objective)
        self.cost, self.offset = vector(cost, self.columns), cost.get((), 0.0)
        self.cost_unit = float(np.abs(self.cost).max(initial=0.0)) or 1.0

    def rounded(self, keys: np.ndarray, limits: np.ndarray) -> np.ndarray:
        """The limits, with those of integers rounded inward."""
        scales, offsets = self.key_scales[keys], self._key_offsets[keys]
        whole = (np.floor(limits * scales + offsets + FEASIBILITY) - offsets) / scales
        return np.where(self.is_whole[keys], whole, limits)

    def fractions(self, point: np.ndarray) -> np.ndarray:
        """Of each variable: 0 unless it is an integer with a fractional value."""
        count = len(self.variables)
        values = self.shifts + self.scales * point[:count]
        is_fractional = self.is_integer[:count] & (np.abs(values - np.rint(values)) > FEASIBILITY)
        return np.where(is_fractional, values - np.floor(values), 0.0)

    def rounded_one(self, key: int, limit: float) -> float:
        return float(self.rounded(np.array([key]), np.array([limit]))[0]) if self.is_whole[key] else limit

    def column_of(self, x: int) -> int:
        """Of a variable of the problem."""
        return self.columns[(self.frame.scaled_of[x],)]

    def _column(self, monomial: Monomial) -> int:
        return self.columns.setdefault(monomial, len(self.columns))

    def _factorise(self, monomials: Iterable[Monomial]) -> None:
        """Write each monomial as a square or a product of two columns, and those likewise."""
        pending, done = list(monomials), set[Monomial]()
        stated = set(pending)
        for monomial in pending:
            self._column(monomial)
        while pending:
            monomial = pending.pop()
            if len(monomial) < 2 or monomial in done:
                continue
            done.add(monomial)
            if self._is_exact_at_integers(monomial):
                self.rows += self.envelopes.rows([monomial], Role.TERMWISE)
                continue
            left, right = self._factors(monomial)
            if left == right:
                self.squares.append((self._column(monomial), self._column(left)))
            else:
                self.products.append((self._column(monomial), self._column(left), self._column(right)))
            pending += [left, right]
            if len(monomial) > 2:
                for z in sorted(set(monomial)):
                    # Another factorisation ties it to a monomial that the constraints say something about.
                    if (other := P.cofactor(monomial, z)) != left and other in stated:
                        self.products.append((self._column(monomial), self._column(other), self._column((z,))))

    def _factored_rows(self) -> list[Row]:
        """The LP implies them. Propagation needs them where the terms that were multiplied out have no bounds."""
        scope = self.frame.scope
        supports = ((fact, P.support(self.ledger[fact])) for fact in scope.restatements)
        facts = [
            fact
            for fact, support in supports
            if support & scope.factors
            and support <= self.frame.scaled_of.keys()
            and not all(map(scope.bounds.is_finite, support))
        ]
        rows = _rows_of(self.frame, facts)
        return [row for row in rows if all(not monomial or monomial in self.columns for monomial in row.coefficients)]

    def _take_entropies(self) -> None:
        """Out of the products."""
        means = {}
        for mean in self.frame.scope.means:
            if (t := mean.logarithm) in self.frame.scaled_of:
                means[self.column_of(self.ledger.variables[t].operand), self.column_of(t)] = mean
        for column, *factors in self.products if means else ():
            for x, t in factors, factors[::-1]:
                if (x, t) in means:
                    self.entropies[column, x, t] = means[x, t]
        taken = {column for column, _, _ in self.entropies}
        self.products = [product for product in self.products if product[0] not in taken]

    def _is_exact_at_integers(self, monomial: Monomial) -> bool:
        """The McCormick inequalities of a binary times a bounded factor need no renewing."""
        others = [z for z in monomial if z not in self.ledger.variables.binaries]
        return not others or (len(monomial) == 2 and len(others) == 1 and self.frame.bounds.is_finite(others[0]))

    def _factors(self, monomial: Monomial) -> tuple[Monomial, Monomial]:
        """A square as such. Otherwise one variable is split off: a binary, or one that leaves a known column."""
        if monomial[::2] == monomial[1::2]:
            return monomial[::2], monomial[::2]

        def preference(z: int) -> tuple[bool, bool, bool]:
            return (
                z in self.ledger.variables.binaries,
                monomial.count(z) % 2 == 1,
                P.cofactor(monomial, z) in self.columns,
            )

        z = max(sorted(set(monomial)), key=preference)
        return P.cofactor(monomial, z), (z,)


def _rows_of(frame: Frame, facts: list[int]) -> list[Row]:
    """With their tiny coefficients too, which matter once a node is narrow. So no bounds are given to fold them by."""
    rows = (fact_row(frame.ledger, Bounds(), frame.restate(fact), Role.TERMWISE, CONSTRAINT) for fact in facts)
    return [row for row in rows if row is not None]


def _is_identity_of_a_curve(ledger: Ledger, fact: int) -> bool:
    """Such as `t x = 1` for `t = 1 / x`. A node's lines on the graph say more than the envelopes of its products."""
    step = ledger.steps[fact]
    return (
        step.rule == "define" and ledger.variables[step.data[0]].kind in ("power", "abs") and P.degree(step.claim) > 1
    )


def _is_made_by_nodes(row: Row, renewed: set[Monomial]) -> bool:
    """Whether it is a McCormick inequality, or the secant of a square, of one of these monomials."""
    if row.kind != ENVELOPE or P.degree(row.coefficients) != 2:
        return False
    return any(m in renewed and (m[0] != m[1] or c < 0) for m, c in row.coefficients.items())
