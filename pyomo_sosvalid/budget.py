"""The time limit, and the deterministic allowance of work that is derived from it.

Decisions rest on `work`, which counts estimated seconds from sizes and iteration counts, so a run makes
the same choices on any machine. The clock only cuts a run short, and that is recorded.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import monotonic, perf_counter


@dataclass
class Log:
    """What a run did, as plain data for the report."""

    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    steps: list[dict[str, object]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    timed_out: bool = False

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        start = perf_counter()
        try:
            yield
        finally:
            self.seconds[name] += perf_counter() - start


class Budget:
    """A deadline and an allowance of work. A `share` of it charges its parent too."""

    def __init__(self, seconds: float, work: float, log: Log | None = None) -> None:
        self.deadline = monotonic() + seconds
        self.work = work
        self.log = Log() if log is None else log
        self.announce: Callable[[str], None] | None = None
        self._parent: Budget | None = None

    def share(self, work: float, reserve: float = 0.0) -> Budget:
        """At most `work` of this allowance, ending `reserve` seconds before this deadline."""
        part = Budget(0.0, min(work, self.work), self.log)
        part.deadline, part.announce, part._parent = self.deadline - reserve, self.announce, self
        return part

    def charge(self, work: float) -> None:
        self.work -= work
        if self._parent is not None:
            self._parent.charge(work)

    @property
    def seconds(self) -> float:
        return max(0.0, self.deadline - monotonic())

    @property
    def expired(self) -> bool:
        late = monotonic() >= self.deadline
        self.log.timed_out |= late
        return late

    @property
    def spent(self) -> bool:
        return self.work <= 0 or self.expired

    def record(self, name: str, **facts: object) -> None:
        """Note a finished step for the report and the progress display."""
        self.log.steps.append({"step": name, **facts})
        if self.announce is not None:
            self.announce(name)
