"""Shows how far a run is: one line that is redrawn on a terminal, and plain lines in a log."""

import shutil
import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stochcli.ensemble.execution.dispatcher import Progress

_REDRAW_SECONDS = 0.2
_LOG_SECONDS = 1.0, 60.0  # between lines: at first, and at most
_CLEAR_LINE = "\r\x1b[K"


def duration(seconds: float) -> str:
    if seconds < 60:
        return f"{seconds:.{1 if seconds < 10 else 0}f} s"
    minutes, hours = int(seconds // 60), int(seconds // 3600)
    return f"{hours:,} h {minutes % 60} min" if hours else f"{minutes} min {int(seconds % 60)} s"


def _rate(value: float) -> str:
    power = sum(value >= 999.5 * 1000**i for i in range(4))
    return f"{value / 1000**power:.3g}{('', 'k', 'M', 'G', 'T')[power]}"


class ProgressDisplay:
    """`close` makes it ready for another run."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._first: tuple[float, Progress] | None = None
        self._shown = 0.0
        self._drawn = False

    def __call__(self, progress: "Progress") -> None:
        now = time.monotonic()
        if self._first is None:
            self._first, self._shown = (now, progress), now
        began, first = self._first
        shortest, longest = _LOG_SECONDS
        wait = _REDRAW_SECONDS if self._terminal else min(max(shortest, self._shown - began), longest)
        if now - self._shown < wait:
            return
        self._shown = now
        line = _describe(progress, first, now - began)
        if self._terminal:
            self._drawn = True
            _write(_CLEAR_LINE + line[: shutil.get_terminal_size().columns - 1])
        else:
            _write(line + "\n")

    def close(self) -> None:
        if self._drawn:
            _write(_CLEAR_LINE)
        self._first, self._drawn = None, False


def _describe(progress: "Progress", first: "Progress", seconds: float) -> str:
    done = min(progress.finished + progress.under_way, progress.total)
    speed = (done - first.finished - first.under_way) / seconds
    left = f"{duration((progress.total - done) / speed)} left" if speed > 0 else "time left unknown"
    return (
        f"{int(100 * done / progress.total):3}%  {progress.finished:,}/{progress.total:,} replicates  "
        f"{_rate((progress.steps - first.steps) / seconds)} steps/s  {left}"
    )


def _write(text: str) -> None:
    with suppress(OSError):  # a full log or a closed terminal must not end the run
        sys.stderr.write(text)
        sys.stderr.flush()
