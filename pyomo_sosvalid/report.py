"""What a transformation did, as plain data and as a table."""

from __future__ import annotations

import dataclasses
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from .core.budget import Log
from .core.outcome import Outcome
from .core.text import html_page, listing
from .pyomo_io.read.reader import Reading
from .pyomo_io.write.writer import disjunct_of

_STEP_COLUMNS = ("step", "degree", "cliques", "largest_block", "rows", "bound", "outcome")
_MOST_SKIPPED = 20  # that the table lists


@dataclass
class Report:
    """What a transformation did. It prints as a table, in a notebook too.

    Attributes:
        transformation: Its name.
        used: The names of the constraints that were read.
        skipped: The components that got no rows, each with the reason.
        cuts: The number of added rows of each kind.
        columns: The number of added variables.
        nonzeros: Of the added rows.
        bound: Proven for the original objective, in its own sense.
        steps: Those of the search. Their bounds are the solvers' own, up to the step "proof".
        seconds: In total and by part.
        timed_out: Whether the clock cut the planned work short.
        notes: What was left out, and what would tighten the bound.
        empty_disjuncts: Those that are proven impossible.
        slack: With `focus="set"`, the estimated share of the rows' width that lies outside the set.
        stale: What has changed in the model since, so that the rows may cut off feasible points.
    """

    transformation: str
    used: list[str] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    cuts: dict[str, int] = field(default_factory=dict)
    columns: int = 0
    nonzeros: int = 0
    bound: float | None = None
    steps: list[dict[str, Any]] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    timed_out: bool = False
    notes: list[str] = field(default_factory=list)
    empty_disjuncts: list[str] = field(default_factory=list)
    slack: float | None = None
    stale: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The same as nested dictionaries and lists, ready for JSON."""
        return dataclasses.asdict(self)

    def __str__(self) -> str:
        lines = [self.transformation, *_table(self._summary())]
        if self.steps:
            lines += ["", *_table(self._step_rows())]
        remarks = [f"  {remark}" for remark in self._remarks()]
        return "\n".join([*lines, "", *remarks] if remarks else lines)

    def _repr_html_(self) -> str:
        return html_page(self.transformation, self._summary(), self._remarks(), self._step_rows() if self.steps else ())

    def _step_rows(self) -> list[tuple[str, ...]]:
        columns = [key for key in _STEP_COLUMNS if any(step.get(key) is not None for step in self.steps)]
        cells = [tuple(_cell(step.get(key)) for key in columns) for step in self.steps]
        return [tuple(key.replace("_", " ") for key in columns), *cells]

    def _remarks(self) -> Iterator[str]:
        if self.stale:
            yield f"stale: {stale_message(self.stale)}"
        yield from (f"empty: the Disjunct '{name}' cannot be selected" for name in self.empty_disjuncts)
        yield from (f"skipped '{name}': {reason}" for name, reason in list(self.skipped.items())[:_MOST_SKIPPED])
        if len(self.skipped) > _MOST_SKIPPED:
            yield f"... and {len(self.skipped) - _MOST_SKIPPED} more in .skipped"
        yield from (f"note: {note}" for note in self.notes)

    def _summary(self) -> list[tuple[str, str]]:
        kinds = ", ".join(f"{count} {kind}" for kind, count in self.cuts.items())
        parts = ", ".join(f"{name} {seconds:.2f}" for name, seconds in self.seconds.items() if name != "total")
        ending = ", stopped by time_limit" if self.timed_out else ""
        return [
            ("constraints", f"{len(self.used)} used, {len(self.skipped)} skipped"),
            ("added rows", f"{sum(self.cuts.values())}, all proven ({kinds})" if self.cuts else "0"),
            ("added variables", str(self.columns)),
            ("proven bound", "none" if self.bound is None else f"{self.bound:.9g}"),
            ("seconds", f"{self.seconds.get('total', 0.0):.2f} ({parts}){ending}"),
        ]


def stale_message(changes: list[str]) -> str:
    return (
        f"The model has changed since its rows were made: {listing(changes, quoted=False)}. They may cut off feasible "
        "points. Undo the transformation with reverse=, and apply it again."
    )


def report_of(transformation: str, reading: Reading, outcome: Outcome, log: Log) -> Report:
    def in_own_sense(value: Any) -> float | None:
        """A bound of the minimised objective; None for no bound, or no objective."""
        if reading.problem.objective is None or value is None or not math.isfinite(value):
            return None
        return int(reading.objective.sense) * value + 0.0

    return Report(
        transformation=transformation,
        used=reading.used,
        skipped=reading.skipped,
        cuts=dict(Counter(cut.kind for cut in outcome.cuts)),
        columns=len(outcome.columns),
        nonzeros=sum(cut.nonzeros for cut in outcome.cuts),
        bound=in_own_sense(outcome.bound),
        steps=[step | {key: in_own_sense(step.get(key)) for key in ("bound", "solver_bound")} for step in log.steps],
        seconds=dict(log.seconds),
        timed_out=log.timed_out,
        notes=[*reading.notes, *_on_fixed_values(reading, in_own_sense(outcome.bound_at_fixed_values)), *log.notes],
        slack=outcome.slack,
        empty_disjuncts=[disjunct_of(condition, reading.components).name for condition in outcome.empty],
    )


def _on_fixed_values(reading: Reading, bound_at_fixed_values: float | None) -> Iterator[str]:
    if reading.problem.parameters:
        yield "The proven bound holds for all values of the parameters. A solver gets that for their present values."
    if fixed := [v for v in reading.problem.fixed if v not in reading.problem.parameters]:
        names = listing(reading.components[v].name for v in fixed)
        there = (
            ""
            if bound_at_fixed_values is None
            else f" There a solver gets about {bound_at_fixed_values:.7g} from them."
        )
        yield (
            f"The rows and the proven bound hold even if the fixed variables ({names}) are freed, and the rows are "
            f"aimed at their present values.{there} assume_fixed_vars_permanent=True would prove the bound at those "
            "values, tighten other variables' bounds by them, and make a product with one linear."
        )


def _cell(value: Any) -> str:
    return "" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)


def _table(rows: list[Any]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows]
