"""What `relax_and_solve` found."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pyomo.environ as pyo

from .certificate import Certificate
from .core.text import html_page, percent
from .errors import InfeasibleError, InputError
from .pyomo_io.read.names import Names
from .report import Report


class Moment(NamedTuple):
    """Where a run stood, some seconds after its start."""

    seconds: float
    bound: float | None
    incumbent: float | None
    gap: float | None

    def __str__(self) -> str:
        bound, incumbent = ("none" if value is None else f"{value:.7g}" for value in (self.bound, self.incumbent))
        return f"bound {bound}, incumbent {incumbent}" + ("" if self.gap is None else f", gap {percent(self.gap)}")


@dataclass
class SolveResult:
    """What `relax_and_solve` found. A figure that is not known is None. It shows as a table in a notebook.

    Attributes:
        status: "optimal" (within the requested gap), "feasible", "no incumbent", "infeasible" or "unbounded".
        proven_bound: Exact.
        bound: It may be better, and then rests on the LP or MILP solver's tolerances.
        incumbent: The objective at `values`.
        gap: `|incumbent - bound| / max(1, |incumbent|)`, as a fraction. It is printed in percent.
        rounds: Of the LP or MILP solver.
        seconds: For the whole call.
        values: A point that satisfies the model to 1e-6, checked in floats.
        report: That of the relaxation.
        relaxation: The relaxed clone of the model.
        notes: What was left out or discarded and, with an open gap, what would close it.
        proven: Which of "bound" and "status" rest on no solver's word.
        history: Each entry has `seconds`, `bound`, `incumbent` and `gap`.
        cutoff: If there is one, the solver found its bound on rows that hold only for points at least that good.
        attained: A value that some exactly feasible point is proven to reach or beat. If it is None, a note says why.
        certificate: It proves both `attained` and `proven_bound`.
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
    history: list[Moment] = field(default_factory=list, repr=False)
    cutoff: float | None = None
    attained: float | None = None
    certificate: Certificate = field(default_factory=Certificate._of_nothing, repr=False)
    _model: Any = field(default=None, repr=False, compare=False)  # without it, the keys of `values` lose their names

    @classmethod
    def _of_infeasibility(cls, error: InfeasibleError, seconds: float) -> SolveResult:
        nothing: dict[str, Any] = dict.fromkeys(("proven_bound", "bound", "incumbent", "gap", "relaxation"))
        return cls(
            status="infeasible",
            rounds=0,
            seconds=seconds,
            values=pyo.ComponentMap(),
            report=Report("sosvalid.relax"),
            notes=[str(error)],
            proven=["status"],
            certificate=error.certificate,
            **nothing,
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain data, ready for JSON, with the values under the variables' names."""
        plain = {item.name: getattr(self, item.name) for item in dataclasses.fields(self) if item.repr}
        values = dict(zip(map(Names().of, self.values), self.values.values()))
        history = [moment._asdict() for moment in self.history]
        return plain | {"values": values, "history": history, "report": self.report.to_dict()}

    def plot(self, ax: Any = None) -> Any:
        """Draw the bound and the incumbent over time, on these matplotlib axes or on new ones, and return them."""
        try:
            import matplotlib.pyplot as plt
        except ImportError:
            raise InputError("Plotting needs matplotlib. Install the extra 'plot' of pyomo-sosvalid.") from None
        ax = plt.subplots(layout="constrained")[1] if ax is None else ax
        for name in "incumbent", "bound":
            known = [moment for moment in self.history if getattr(moment, name) is not None]
            ax.step([m.seconds for m in known], [getattr(m, name) for m in known], ".-", where="post", label=name)
        ax.set(xlabel="seconds", ylabel="objective")
        ax.set_title(self._headline(), fontsize="medium", wrap=True)
        ax.set_xlim(left=0)
        ax.legend()
        return ax

    def _headline(self) -> str:
        status = self.status
        if status in ("optimal", "infeasible"):
            status += " (proven)" if "status" in self.proven else " (on the solver's word, not proven)"
        return f"{status}, after {self.rounds} {'round' if self.rounds == 1 else 'rounds'} and {self.seconds:.2f} s"

    def _figures(self) -> list[tuple[str, str, str]]:
        rows = "" if self.cutoff is None else f", with rows under the cutoff {self.cutoff:.9g}"
        figures = [
            ("proven bound", self.proven_bound, "exact"),
            ("bound", self.bound, "exact" if "bound" in self.proven else f"rests on the solver's tolerances{rows}"),
            ("incumbent", self.incumbent, "feasible to 1e-6"),
            ("attained", self.attained, "exact: a feasible point reaches or beats it"),
        ]
        shown = [
            (name, "none", "") if value is None else (name, f"{value:.9g}", basis) for name, value, basis in figures
        ]
        gap = ("none", "") if self.gap is None else (percent(self.gap), "between bound and incumbent")
        return [*shown, ("gap", *gap)]

    def __str__(self) -> str:
        lines = [f"  {name:13} {value:15} {basis}".rstrip() for name, value, basis in self._figures()]
        return "\n".join([self._headline(), *lines, *(f"  note: {note}" for note in self.notes)])

    def _repr_html_(self) -> str:
        return html_page(self._headline(), self._figures(), self.notes)
