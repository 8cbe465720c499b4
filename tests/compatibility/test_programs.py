"""Programs that follow the manual of an earlier release keep working. `scripts/manual` runs its examples."""

import re
import subprocess
import sys
from pathlib import Path

import click
import pytest
from manual_pages.releases import RELEASES, manual_of

import stochsim
from stochcli.cli import main, stand_in
from stochcli.engines.registry import METHODS
from tests.ensembles import ENVIRONMENT

COMMANDS = {name: main.stochsim.get_command(click.Context(main.stochsim), name) for name in main.COMMANDS}
FLAGS = {
    name: {"--help", *(flag for each in command.params for flag in each.opts)}
    for name, command in {**COMMANDS, "BNG2.pl": stand_in.command}.items()
}


@pytest.fixture(params=RELEASES)
def manual(request):
    try:
        return manual_of(request.param)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs the project's git history")


def test_every_command_that_it_shows_takes_the_options_shown(manual):
    text = "\n".join(manual.values()).replace("\\\n", " ")
    lines = re.findall(r"\bstochsim ([a-z]+) ([^`|#&\n]*)", text)
    shown = {(name, flag) for name, words in lines for flag in re.findall(r"--[a-z-]+", words)}
    assert shown and shown <= {(name, flag) for name, flags in FLAGS.items() for flag in flags}


def test_every_option_in_its_tables_is_offered(manual):
    cells = re.findall(r"(?m)^\| (`--.*?) \|", "\n".join(manual.values()))
    shown = set(re.findall(r"--[a-z-]+", " ".join(cells)))
    assert shown and shown <= set().union(*FLAGS.values())


def test_every_method_and_python_name_that_it_shows_is_offered(manual):
    text = "\n".join(manual.values())
    methods = set(re.findall(r"--method ([a-z-]+)", text))
    names = set(re.findall(r"\bstochsim\.(\w+)", manual["docs/api.md"]))
    assert methods and methods <= set(METHODS)
    assert names and names <= set(dir(stochsim))


def test_a_script_against_the_whole_api_runs(tmp_path):
    command = [sys.executable, Path(__file__).with_name("program.py")]
    ended = subprocess.run(
        command, cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True, timeout=600
    )
    assert (ended.returncode, ended.stderr) == (0, "")
