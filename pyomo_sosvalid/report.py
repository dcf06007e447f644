"""What a transformation did, as plain data and as a table."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Report:
    """`bound` is proven for the original objective, in its own sense. Only the figures in `steps` are a solver's."""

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

    def to_dict(self) -> dict[str, Any]:
        """The same as nested dictionaries and lists, ready for JSON."""
        return dataclasses.asdict(self)

    def __str__(self) -> str:
        kinds = ", ".join(f"{count} {kind}" for kind, count in self.cuts.items())
        parts = ", ".join(f"{name} {seconds:.2f}" for name, seconds in self.seconds.items() if name != "total")
        summary = [
            ("constraints", f"{len(self.used)} used, {len(self.skipped)} skipped"),
            ("added rows", f"{sum(self.cuts.values())}, all proven ({kinds})" if self.cuts else "0"),
            ("added variables", str(self.columns)),
            ("proven bound", "none" if self.bound is None else f"{self.bound:.9g}"),
            ("seconds", f"{self.seconds.get('total', 0.0):.2f} ({parts})" + ", stopped by time_limit" * self.timed_out),
        ]
        lines = [self.transformation, *_table(summary)]
        if self.steps:
            header = "step", "degree", "cliques", "largest_block", "rows", "bound", "outcome"
            cells = [tuple(_cell(step.get(key)) for key in header) for step in self.steps]
            lines += ["", *_table([tuple(key.replace("_", " ") for key in header), *cells])]
        remarks = [f"  skipped '{name}': {reason}" for name, reason in list(self.skipped.items())[:20]]
        remarks += [f"  ... and {len(self.skipped) - 20} more in .skipped"] * (len(self.skipped) > 20)
        remarks += [f"  note: {note}" for note in self.notes]
        return "\n".join(lines + [""] * bool(remarks) + remarks)


def signed(value: Any, sense: int) -> float | None:
    """A bound of the minimised objective in the model's own sense; None for no bound."""
    return sense * value + 0.0 if value is not None and math.isfinite(value) else None


def _cell(value: Any) -> str:
    return "" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)


def _table(rows: list[Any]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows]
