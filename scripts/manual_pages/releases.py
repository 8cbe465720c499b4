"""The manuals of earlier releases, out of the project's history."""

import subprocess

from manual_pages.examples import ROOT

RELEASES = {"0.1.0": "d7efe87"}  # and their commits


def manual_of(release: str) -> dict[str, str]:
    """The text of each page, by its path."""
    commit = RELEASES[release]
    paths = _git("ls-tree", "-r", "--name-only", commit, "README.md", "docs").splitlines()
    return {path: _git("show", f"{commit}:{path}") for path in paths if path.endswith(".md")}


def _git(*arguments: str) -> str:
    return subprocess.run(
        ["git", "-C", ROOT, *arguments], check=True, capture_output=True, encoding="utf-8"
    ).stdout
