"""From a relaxation to the proven rows of floats that the boundary writes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..algebra import polynomial as P
from ..algebra.polynomial import FloatPoly
from ..algebra.rational import ONE
from ..budget import Budget
from ..hierarchy.module import Block
from ..hierarchy.rows import FLOOR, OPTIONAL, STATED, Row, Weighted
from ..presolve.frame import Frame
from ..problem import MODEL_KINDS
from ..proof.bounds import Bounds
from ..proof.checker import identities
from ..proof.ledger import Ledger
from ..proof.rounding import prove_row, single
from ..proof.steps import Step


class Cut(NamedTuple):
    """A proven row: `coefficients` is exactly the claim of `fact`."""

    fact: int
    coefficients: FloatPoly
    equality: bool
    kind: str


@dataclass
class Outcome:
    """What a search hands to the boundary."""

    ledger: Ledger
    cuts: list[Cut] = field(default_factory=list)
    frame: Frame | None = None  # absent if the cuts are in the model's own variables
    objective: FloatPoly | None = None  # a linear form in the frame's variables, if the objective was lifted
    bound: tuple[float, int] | None = None
    point: dict[int, float] | None = None  # the best feasible point that the search came across
    blocks: list[Block] = field(default_factory=list)

    def live_facts(self) -> list[int]:
        """The facts that later refinement may cite."""
        if self.frame is None:
            return []
        scope = self.frame.scope
        facts = [*scope.constraints, *scope.bounds.facts.values(), *self.frame.bounds.facts.values()]
        return facts + [cone.fact for cone in scope.cones] + [fact for block in self.blocks for fact in block.facts]


def cut_of(ledger: Ledger, fact: int, kind: str) -> Cut:
    return Cut(fact, P.floats(ledger[fact]), ledger.steps[fact].equality, kind)


def prove_rows(ledger: Ledger, bounds: Bounds, rows: Iterable[Row], budget: Budget) -> Iterator[Cut]:
    """Prove each row as floats. An equality that floats cannot state becomes two inequalities."""
    dropped = 0
    for row in rows:
        if row.role != FLOOR and budget.expired:  # time was set aside for the floor as it was built
            budget.log.note("The time limit passed before every row was proven; the rest were left out.")
            continue
        fact = prove_row(ledger, row.terms, bounds, True) if row.equality else None
        sides = [] if fact is not None else [row.terms]
        if sides and row.equality:
            sides.append(tuple(term._replace(weight=-term.weight) for term in row.terms))
        for found in (
            [fact] if not sides else [prove_row(ledger, terms, bounds, keep=row.coefficients) for terms in sides]
        ):
            if found is not None:
                yield cut_of(ledger, found, row.kind)
            else:
                dropped += 1
    if dropped:
        budget.log.note(
            f"{dropped} candidate rows were dropped: on unbounded variables, no row of floats follows from them. "
            "Bounds on those variables would keep them."
        )


def worth_writing(rows: Iterable[Row], weighted: Weighted) -> list[Row]:
    """The rows that the model lacks, without idle ones, the constraints first."""
    needed = {row: None for row, _ in weighted if row.role != STATED}
    wanted = needed | {row: None for row in rows if row.role == FLOOR or (row.role == OPTIONAL and row.idle == 0)}
    return sorted(wanted, key=lambda row: row.kind != "constraint")


def derived_bounds(frame: Frame, columns: set[int]) -> Iterator[Cut]:
    """The bounds of the model's variables that its linear part does not imply, and that no column carries."""
    scope, ledger = frame.scope, frame.ledger
    for (x, _), fact in sorted(scope.bounds.facts.items()):
        carried = frame.twin.get(x, x) != x and frame.twin[x] in columns
        wanted = ledger.variables[x].kind in MODEL_KINDS and fact not in scope.stated and not carried
        if wanted and (proven := prove_row(ledger, single(fact), scope.bounds)) is not None:
            yield cut_of(ledger, proven, "bound")


def links(frame: Frame, columns: set[int]) -> Iterator[Cut]:
    """The equalities that tie each scaled twin in use to the model's variable."""

    ledger = frame.ledger
    for z in sorted(columns):
        x = frame.original.get(z, z)
        if x != z and ledger.variables[x].kind in MODEL_KINDS:
            definition = ledger.record(Step("define", *identities(z, ledger.variables)[0], data=(z,)))
            # Scaled to the model's variable, so that a solver's tolerance is in that variable's units.
            weight = max(ONE, -1 / ledger[definition][(x,)])
            terms = single(definition, weight)
            yield cut_of(ledger, ledger.record(Step("sum", ledger.expand(terms), True, terms=terms)), "link")


def distinct(cuts: Iterable[Cut]) -> list[Cut]:
    """Of rows with the same coefficients, the tightest."""
    best: dict[object, Cut] = {}
    for cut in cuts:
        key = (
            cut.equality and cut.coefficients.get((), 0.0),
            cut.equality,
            frozenset(i for i in cut.coefficients.items() if i[0]),
        )
        if key not in best or cut.coefficients.get((), 0.0) < best[key].coefficients.get((), 0.0):
            best[key] = cut
    return list(best.values())
