"""Finds the examples in a page of the manual, and says which of them cannot be run."""

import re
import subprocess
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

# A command that matches one of these is left out, and its reason is printed.
SKIPPED = {
    r"\b(pip|venv)\b|\bscripts/(demo|test)\b|\.ci/run|\bpytest\b": "sets up or tests, as CI itself does",
    r"\bsbatch\b": "needs Slurm",
    r"--device cuda": "needs a GPU",
    r"\bscripts/(benchmark|reproduce|fuzz)\b": "takes minutes",
    r"\bHOST\b": "needs a Dask cluster",
}

_BLOCK = re.compile(
    r"^```(?P<language>\w*)\n(?P<fenced>(?s:.*?))^```$|(?<=\n\n)(?P<indented>(?:^ {4}.*\n|^\n(?= {4}))+)",
    re.MULTILINE,
)
_SHELLS = ("sh", "bash", "shell")
_COMMAND = re.compile(r"(\w+=\S* )*(stochsim|python3?|pip|pytest|mpiexec|sbatch|export|for|\S*scripts/\S+)\s")
_FILE_NAME = re.compile(r"# (\S+\.\w+)\n")


class Example(NamedTuple):
    kind: Literal["shell", "python", "file"]
    text: str
    line: int
    name: str = ""  # of a file

    @property
    def skipped(self) -> str | None:
        """Why it is not run."""
        reasons = (reason for pattern, reason in SKIPPED.items() if re.search(pattern, self.text))
        return next(reasons, None) if self.kind == "shell" else None


def examples(page: str) -> Iterator[Example]:
    """Blocks of shell or Python, indented commands, and other blocks that open with `# NAME.SUFFIX`."""
    for block in _BLOCK.finditer(page):
        language, text = block["language"], block["fenced"] or textwrap.dedent(block["indented"] or "")
        line = page.count("\n", 0, block.start()) + (1 if language is None else 2)
        if language == "python":
            yield Example("python", text, line)
        elif language in _SHELLS or (not language and _COMMAND.match(text)):
            yield from _commands(text, line)
        elif named := _FILE_NAME.match(text):
            yield Example("file", text, line, named[1])


def _commands(text: str, first_line: int) -> Iterator[Example]:
    """A command ends at the first line that makes it whole."""
    lines: list[str] = []
    for number, line in enumerate(text.splitlines(keepends=True), first_line):
        lines += [line] * bool(lines or line.strip())
        if lines and not line.endswith("\\\n") and _is_whole("".join(lines)):
            yield Example("shell", "".join(lines), number - len(lines) + 1)
            lines = []
    if lines:  # it will fail, and say why
        yield Example("shell", "".join(lines), first_line)


def _is_whole(command: str) -> bool:
    return not subprocess.run(["bash", "-n"], input=command.encode(), capture_output=True).stderr
