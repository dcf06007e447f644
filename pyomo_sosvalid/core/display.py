"""A run's progress for people: a table for `tee` and the package's logger, or else one line on a terminal."""

from __future__ import annotations

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import NamedTuple, TextIO

from .text import percent

logger = logging.getLogger("pyomo_sosvalid")

_QUIET_SECONDS = 2.0  # before the progress line shows
_LAYOUT = "{:>8} {:>8} {:>14} {:>14} {:>14} {:>9}  {}"
_HEADING = _LAYOUT.format("seconds", "nodes", "bound", "proven", "incumbent", "gap", "step")
# The pause between two rows of the table, as a share of the time so far: after a gain, and without one.
_PAUSE_AFTER_A_GAIN = 0.1
_PAUSE_WITHOUT_A_GAIN = 0.5
_LEAST_PAUSE_WITHOUT_A_GAIN = 2.0  # seconds


class Figures(NamedTuple):
    """Where a run stands, in values of the minimised objective. `bound` is in floats, and may not be proven yet."""

    bound: float = -math.inf
    proven: float = -math.inf
    incumbent: float = math.inf
    nodes: int = 0
    sense: int = 1  # of the model's own objective

    def in_own_sense(self, value: float) -> float | None:
        return self.sense * value + 0.0 if math.isfinite(value) else None

    @property
    def gap(self) -> float | None:
        gap = abs(self.incumbent - self.bound) / max(1.0, abs(self.incumbent))
        return gap if math.isfinite(gap) else None

    def cells(self) -> tuple[str, ...]:
        """The bound, the proven bound, the incumbent and the gap."""
        values = map(self.in_own_sense, (self.bound, self.proven, self.incumbent))
        gap = "-" if self.gap is None else percent(self.gap)
        return *("-" if value is None else f"{value:.7g}" for value in values), gap


class Display:
    """The table's rows get rarer as the run goes on. `text` is all that has been written."""

    def __init__(self, title: str, streams: Sequence[TextIO], show_line: Callable[[str], None]) -> None:
        self._title, self._streams, self._show_line = title, streams, show_line
        self._start = time.monotonic()
        self._last_cells, self._last_seconds = Figures().cells(), 0.0
        self.text = ""

    def show(self, figures: Figures, step: str) -> None:
        cells, seconds = figures.cells(), time.monotonic() - self._start
        bound, _, incumbent, gap = cells
        self._show_line(step if bound == incumbent == "-" else f"bound {bound}, incumbent {incumbent}, gap {gap}")
        pause = _PAUSE_AFTER_A_GAIN * seconds
        if cells == self._last_cells:
            pause = max(_PAUSE_WITHOUT_A_GAIN * seconds, _LEAST_PAUSE_WITHOUT_A_GAIN)
        if seconds - self._last_seconds >= pause:
            self._write_row(figures, step)

    def finish(self, figures: Figures, summary: object) -> None:
        self._write_row(figures, "end")
        self._write(f"\n{summary}")

    def _write_row(self, figures: Figures, step: str) -> None:
        if not self.text:
            self._write(f"{self._title}\n{_HEADING}")
        self._last_cells, self._last_seconds = figures.cells(), time.monotonic() - self._start
        self._write(_LAYOUT.format(f"{self._last_seconds:.2f}", figures.nodes, *self._last_cells, step))

    def _write(self, text: str) -> None:
        self.text += text + "\n"
        for line in filter(None, text.splitlines()):
            logger.info(line)
        for stream in self._streams:
            stream.write(text + "\n")
            stream.flush()


@contextmanager
def displaying(title: str, streams: Sequence[TextIO] = ()) -> Iterator[Display]:
    """With streams, their table takes the place of the progress line."""
    with nullcontext(lambda news: None) if streams else progress_line(title) as show_line:
        yield Display(title, streams, show_line)


def is_watched() -> bool:
    """Whether output goes to a terminal or a notebook."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_line(name: str) -> Iterator[Callable[[str], None]]:
    """A function that shows the latest news, where someone is watching."""
    if not is_watched():
        yield lambda news: None
        return
    from tqdm import tqdm

    with tqdm(
        desc=name, bar_format="{desc}: {elapsed}{postfix}", delay=_QUIET_SECONDS, leave=False, file=sys.stderr
    ) as bar:

        def show(news: str) -> None:
            bar.set_postfix_str(news, refresh=False)
            bar.update()

        yield show
