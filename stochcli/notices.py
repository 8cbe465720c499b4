"""Passing remarks on slow work, such as compiling. The command line prints them unless `--quiet`."""

import logging

LOGGER = logging.getLogger("stochsim")


def notice(message: str) -> None:
    LOGGER.info(message)
