"""The cache of machine code, on a kernel that compiles in a moment."""

import os
import subprocess
import sys

import pytest

from tests.conftest import ROOT

MODULE = """
from stochcli.jit.markers import kernel
from stochcli.jit.struct import Struct

class Box(Struct):
    value: int

@kernel
def scaled(box: Box) -> int:
    return {factor} * box.value
"""
PROGRAM = """
import logging, sys, sample
logging.basicConfig(level=logging.INFO)
print(sample.scaled(sample.Box(value=7)), "numba" in sys.modules)
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "sample.py").write_text(MODULE.format(factor=2))

    def started(**settings):
        environment = os.environ | {"PYTHONPATH": f"{ROOT}:{tmp_path}", "TMPDIR": str(tmp_path)}
        environment |= {"STOCHSIM_CACHE_DIR": str(tmp_path / "cache"), **settings}
        command = [sys.executable, "-B", "-c", PROGRAM]
        return subprocess.Popen(command, env=environment, stdout=-1, stderr=-1, text=True)

    return started


def outcome(process):
    """What it printed, and whether it compiled."""
    out, err = process.communicate()
    return out.strip(), "Compiling" in err


def test_tasks_that_start_together_compile_once_and_never_import_numba(start):
    outcomes = [outcome(process) for process in [start() for _ in range(4)]]
    assert sorted(outcomes) == [("14 False", False)] * 3 + [("14 False", True)]


def test_code_is_never_stale_damaged_or_for_another_processor(start, tmp_path):
    assert outcome(start()) == ("14 False", True)
    (file,) = (tmp_path / "cache").glob("*.o")
    file.write_bytes(file.read_bytes()[:-9])
    assert outcome(start()) == ("14 False", True)
    assert outcome(start(STOCHSIM_CPU="generic")) == ("14 False", True)
    assert outcome(start()) == ("14 False", False)
    (tmp_path / "sample.py").write_text(MODULE.format(factor=3))
    assert outcome(start()) == ("21 False", True)


def test_a_cache_that_cannot_be_written_moves_to_the_temporary_folder(start, tmp_path):
    (tmp_path / "cache").write_text("a file, where a folder is wanted")
    assert outcome(start()) == ("14 False", True)
    assert outcome(start()) == ("14 False", False)
