"""Passing remarks on slow work, such as compiling. The command line prints them unless `--quiet`."""

import logging

LOGGER = logging.getLogger("stochsim")


def notice(message: str) -> None:
    LOGGER.info(message)


def counted(count: int, noun: str) -> str:
    """As in `1 step` and `2,000 steps`."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
