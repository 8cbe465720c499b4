"""How many cores this process may use."""

import os


def usable_cores() -> int:
    """A batch scheduler hands out cores through the affinity mask."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
