"""What `relax_and_solve` found."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from .report import Report


@dataclass
class SolveResult:
    """`proven_bound` is exact. `bound` may be better, and then rests on the LP or MILP solver's tolerances.

    `incumbent` is the objective at `values`, a point that satisfies the model to 1e-6, checked in floats.
    `gap` is `|incumbent - bound| / max(1, |incumbent|)`. `status` is "optimal" (within the requested gap),
    "feasible", "no incumbent" or "infeasible". `proven` lists which of "bound" and "status" rest on no solver.
    """

    status: str
    proven_bound: float | None
    bound: float | None
    incumbent: float | None
    gap: float | None
    rounds: int
    seconds: float
    values: pyo.ComponentMap = field(repr=False)
    report: Report = field(repr=False)
    relaxation: Any = field(repr=False)
    notes: list[str] = field(default_factory=list)
    proven: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON, with the values under the variables' names."""
        plain = {item.name: getattr(self, item.name) for item in dataclasses.fields(self) if item.repr}
        values = {var.name: value for var, value in self.values.items()}
        return plain | {"values": values, "report": self.report.to_dict()}

    def __str__(self) -> str:
        status = self.status
        if status in ("optimal", "infeasible"):
            status += " (proven)" if "status" in self.proven else " (on the solver's word, not proven)"
        rows = [
            ("proven bound", self.proven_bound, "exact"),
            ("bound", self.bound, "exact" if "bound" in self.proven else "rests on the solver's tolerances"),
            ("incumbent", self.incumbent, "feasible to 1e-6"),
            ("gap", self.gap, "between bound and incumbent, relative"),
        ]
        lines = [f"{status}, after {self.rounds} {'round' if self.rounds == 1 else 'rounds'} and {self.seconds:.2f} s"]
        for name, value, remark in rows:
            lines.append(f"  {name:13} " + ("none" if value is None else f"{value:<15.9g} {remark}"))
        return "\n".join(lines + [f"  note: {note}" for note in self.notes])
