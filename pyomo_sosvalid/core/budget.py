"""The time limit, and the allowance of work that is derived from it.

Work is counted in estimated seconds, from sizes and iteration counts, so a run makes the same choices on
any machine that keeps up. On one that does not, the clock shrinks the allowance, and the log says so.

Under a `work_limit` the clock itself shows the counted work, so that no choice depends on the machine.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from time import monotonic, perf_counter
from typing import NamedTuple

from .display import Figures
from .limits import WORK_PER_SECOND

_PACE_PRIOR = 1.0  # seconds of work at the expected pace, with which the measured pace starts
# About half of what a run may take beyond its time limit.
_GRACE_SECONDS = 0.4
_GRACE_SHARE = 0.05
_OVERRUN, _OVERRUN_SECONDS = 2.0, 1.0  # times the expected seconds, and on top of those
_CATCHING_UP = 0.2  # the last part of the time limit, in which a clock of work is made to reach its end
_FINISH_MARGIN = 1.25  # on the estimated time to prove and write the result


@dataclass
class Log:
    """What a run did, as plain data for the report."""

    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    steps: list[dict[str, object]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)  # the notes that a caller's own result has to repeat
    timed_out: bool = False
    # The notes that say how to narrow an open gap, if there are any.
    missing_bounds: str = ""
    loose_bounds: str = ""

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def note_failure(self, message: str) -> None:
        self.note(message)
        self.failures.append(message)

    def add_task(self, log: Log, with_notes: bool = True) -> None:
        """Take on the log of a task. Its failures are always noted."""
        self.timed_out |= log.timed_out
        for note in log.notes if with_notes else log.failures:
            self.note(note)
        for name, seconds in log.seconds.items():
            self.seconds[name] += seconds

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        start = perf_counter()
        try:
            yield
        finally:
            self.seconds[name] += perf_counter() - start


class Limits(NamedTuple):
    """The options `time_limit` and `work_limit`."""

    seconds: float
    work: float | None = None


class WorkClock(NamedTuple):
    """It shows the work done, and catches up with its own end only as the real time runs out."""

    end: float  # in work
    deadline: float  # in real time
    seconds: float  # from the start to that deadline

    def forced(self) -> float:
        """The least that it may show now."""
        share_left = (self.deadline - monotonic()) / self.seconds
        return self.end * max(1 - share_left / _CATCHING_UP, 0.0)


@dataclass
class Run:
    """What all the budgets of one run share."""

    log: Log
    start: float
    work_done: float = 0.0
    work_to_finish: float = 0.0  # for proving and writing what the search has found so far
    show: Callable[[Figures, str], None] | None = None  # it is given the figures and the latest step
    figures: Callable[[], Figures] = Figures  # where the search stands
    sense: int = 1  # of the model's objective
    clock: WorkClock | None = None

    def now(self) -> float:
        return monotonic() if self.clock is None else max(self.work_done, self.clock.forced())

    def note_lack_of_time(self) -> None:
        self.log.timed_out |= self.clock is None or bool(self.clock.forced() > self.work_done)

    def pace(self, now: float) -> float:
        """The seconds that one estimated second has been taking here."""
        return (now - self.start + _PACE_PRIOR) / (self.work_done + _PACE_PRIOR)


class Budget:
    """A deadline and an allowance of work. A `share` of it charges its parent too."""

    def __init__(self, seconds: float, work: float, run: Run | None = None) -> None:
        self.run = Run(Log(), monotonic()) if run is None else run
        self.log = self.run.log
        self._deadline = self.run.now() + seconds
        self._allowance = work
        self._parent: Budget | None = None
        self._finish_by = math.inf  # the time by which the result has to be proven and written

    @classmethod
    def counted(cls, end: float, work: float, seconds: float) -> Budget:
        """A new run on a `WorkClock`, for at most so many real seconds."""
        return cls(end, work, Run(Log(), 0.0, clock=WorkClock(end, monotonic() + seconds, seconds)))

    @property
    def is_counted(self) -> bool:
        return self.run.clock is not None

    @property
    def real_seconds(self) -> float:
        """For a solver's own time limit."""
        if self.run.clock is None or self.seconds <= 0:
            return self.seconds
        return max(self.run.clock.deadline + _GRACE_SECONDS - monotonic(), 0.0)

    @contextmanager
    def uncounted(self) -> Iterator[None]:
        """Around a solver whose work cannot be counted. A `WorkClock` takes its real time for that."""
        start = monotonic()
        try:
            yield
        finally:
            self.charge(monotonic() - start if self.is_counted else 0.0)

    def share(self, work: float, seconds: float = math.inf) -> Budget:
        """At most `work` of this allowance, and at most `seconds` of its time."""
        part = Budget(seconds, min(work, self._allowance), self.run)
        part._deadline = min(part._deadline, self._deadline)
        part._parent = self
        part._finish_by = self._finish_by
        return part

    def for_work(self, work: float) -> Budget:
        """A share that the clock ends too, in case the estimates of its work are far too low."""
        return self.share(work, _OVERRUN_SECONDS + self.seconds_for(_OVERRUN * work))

    def apart(self, seconds: float) -> Budget:
        """For a run of its own, with another log, on the same kind of clock."""
        work = WORK_PER_SECOND * seconds
        return (
            Budget.counted(seconds, work, self.real_seconds or _GRACE_SECONDS)
            if self.is_counted
            else Budget(seconds, work)
        )

    def portion(self, fraction: float) -> Budget:
        """A share that is this fraction of the work that is left."""
        return self.share(fraction * self.work)

    def until_finish(self) -> Budget:
        """A share that ends early enough for the run's `work_to_finish`, however that grows."""
        part = self.share(self._allowance)
        part._finish_by = self._deadline
        return part

    def by_the_clock(self) -> Budget:
        """The same deadline, with no allowance of work: for what must be done, or what the user asked for."""
        return Budget(self.seconds, math.inf, self.run)

    def with_grace(self) -> Budget:
        """The same a little past the deadline, so that a solver that overran does not cost the rows that there are."""
        grace = _GRACE_SECONDS + _GRACE_SHARE * (self._deadline - self.run.start)
        return Budget(self._deadline + grace - self.run.now(), math.inf, self.run)

    @contextmanager
    def lent_to(self, run: Run) -> Iterator[Budget]:
        """The same deadline for another run, which may do what its own pace allows. That work is charged here too."""
        before = run.work_done
        try:
            yield Budget(self.seconds, math.inf, run).until_finish()
        finally:
            self.charge(run.work_done - before)

    def for_finishing(self) -> Budget:
        """For proving and writing the result, once the search is over. It releases the work that was set aside."""
        finishing = self.with_grace().until_finish()
        finishing.set_aside(0.0)
        return finishing

    def cut_short(self, seconds: float) -> None:
        """Leave it at most so many more seconds. The shares that it has given keep theirs."""
        self._deadline = min(self._deadline, self.run.now() + seconds)

    def charge(self, work: float) -> None:
        self.run.work_done += work
        budget: Budget | None = self
        while budget is not None:
            budget._allowance -= work
            budget = budget._parent

    def _seconds_at(self, now: float) -> float:
        reserve = _FINISH_MARGIN * self.run.work_to_finish * self.run.pace(now)
        return max(0.0, min(self._deadline, self._finish_by - reserve) - now)

    def seconds_for(self, work: float) -> float:
        """How long this much work should be given on this machine."""
        return _FINISH_MARGIN * work * self.run.pace(self.run.now())

    def set_aside(self, work: float) -> None:
        """Keep this much for finishing, in place of what was kept before. It comes out of this allowance."""
        self._allowance -= work - self.run.work_to_finish
        self.run.work_to_finish = work

    @property
    def elapsed(self) -> float:
        """The seconds since the run began."""
        return self.run.now() - self.run.start

    @property
    def allowance(self) -> float:
        """The work that is left, whatever the clock says."""
        return self._allowance

    @property
    def seconds(self) -> float:
        return self._seconds_at(self.run.now())

    @property
    def work(self) -> float:
        """What is left of the allowance, or what this machine can do in the time left if that is less."""
        now = self.run.now()
        possible = self._seconds_at(now) / self.run.pace(now)
        if self._finish_by == math.inf or possible >= self._allowance:
            return self._allowance
        self.run.note_lack_of_time()
        return possible

    @property
    def expired(self) -> bool:
        late = bool(self.seconds <= 0)
        if late:
            self.run.note_lack_of_time()
        return late

    @property
    def spent(self) -> bool:
        return self._allowance <= 0 or self.expired

    def announce(self, step: str) -> None:
        run = self.run
        if run.show is not None:
            run.show(run.figures()._replace(sense=run.sense), step)

    def record(self, name: str, **facts: object) -> None:
        """Note a finished step for the report and the progress display."""
        self.log.steps.append({"step": name, **facts})
        self.announce(name)
