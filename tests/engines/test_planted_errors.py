"""Plants a small error in a copy of each fast path, and shows that its test then fails."""

import shutil
import subprocess
import sys

import pytest

from tests.conftest import ROOT

BULK = "test_bulk.py::test_against_the_master_equation"
PIVOTS = "test_pivots.py::test_every_shape_against_the_master_equation"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "right", "wrong", "test"),
    [
        ("thinning/bulk.py", 'stream, member["mean"])', 'stream, 1.01 * member["mean"])', BULK),
        ("thinning/bulk.py", "/ bulk.duration * WHOLE", "/ bulk.duration * 0.99 * WHOLE", "test_bulk.py"),
        (
            "thinning/slots.py",
            "1 / (owned * engine.quantum)",
            "0.99 / (owned * engine.quantum)",
            "test_exactness.py -k rejection",
        ),
        (
            "thinning/boxes.py",
            "return product / least",
            "return 0.99 * product / least",
            "test_scaling.py -k bound",
        ),
        (
            "pivots/trials.py",
            'threshold = record["scale"] * ',
            'threshold = 0.99 * record["scale"] * ',
            PIVOTS,
        ),
        ("pivots/trials.py", 'threshold = record["scale"]\n', 'threshold = 0.99 * record["scale"]\n', PIVOTS),
    ],
)
def test_a_planted_error_is_caught(tmp_path, file, right, wrong, test):
    for folder in ("stochcli", "grammars", "tests"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    source = tmp_path / "stochcli" / "engines" / file
    assert source.read_text().count(right) == 1
    source.write_text(source.read_text().replace(right, wrong))
    command = [sys.executable, "-m", "pytest", "-x", "-q", *f"tests/engines/{test}".split()]
    outcome = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert outcome.returncode == 1 and "AssertionError" in outcome.stdout
