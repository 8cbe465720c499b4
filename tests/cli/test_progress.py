import sys

import pytest

from stochcli.cli import progress
from stochcli.ensemble.execution.dispatcher import Progress


@pytest.mark.parametrize("terminal", [False, True])
def test_rate_and_time_left_count_only_this_process(monkeypatch, capsys, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    display = progress.ProgressDisplay()
    for now, finished, steps in ((0, 500, 0), (0.01, 500, 5), (10, 549, 25_000_000)):
        with monkeypatch.context() as clock:
            clock.setattr(progress.time, "monotonic", lambda now=now: now)
            display(Progress(finished, float(now == 10), 1000, steps))
    display.close()
    line = " 55%  549/1,000 replicates  2.5M steps/s  1 min 30 s left"
    assert capsys.readouterr().err == (f"\r\x1b[K{line}\r\x1b[K" if terminal else f"{line}\n")
