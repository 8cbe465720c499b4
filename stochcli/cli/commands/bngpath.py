"""`stochsim bngpath`."""

import hashlib
import os
import shlex
import sys
from pathlib import Path

import click

from stochcli.cache_folders import drafting, is_private, own_folders
from stochcli.errors import RunError

# Perl hands a script over to the program on its first line, so `perl BNG2.pl` works too.
_SCRIPT = """\
#!/bin/sh
# Stands in for BioNetGen's BNG2.pl. Written by `stochsim bngpath`.
exec {python} -P -c {program} "$@"
"""
_PROGRAM = "import sys; sys.path.insert(0, {!r}); from stochcli.cli.stand_in import main; main()"
# BioNetGen's own BNG2.pl loads its modules from $BNGPATH/Perl2, and this one first.
_FIRST_MODULE = b"""\
# Sends BioNetGen's own BNG2.pl back to its own folder. Written by `stochsim bngpath`.
use FindBin;
$ENV{BNGPATH} = $FindBin::RealBin;
unshift @INC, "$FindBin::RealBin/Perl2";
require "$FindBin::RealBin/Perl2/BNGUtils.pm";
"""


@click.command()
def command() -> None:
    """Print a folder with a BNG2.pl that is backed by stochsim.

    \b
    For PySB and PyBNF:  export BNGPATH=$(stochsim bngpath)
    """
    program = _PROGRAM.format(str(Path(__file__).resolve().parents[3]))
    script = os.fsencode(_SCRIPT.format(python=shlex.quote(sys.executable), program=shlex.quote(program)))
    for cache in own_folders():
        folder = cache / f"bngpath-{hashlib.sha256(script).hexdigest()[:12]}"
        if _install(folder / "BNG2.pl", script) and _install(folder / "Perl2" / "BNGUtils.pm", _FIRST_MODULE):
            click.echo(folder)
            return
    raise RunError("no private folder can hold an executable BNG2.pl. Set STOCHSIM_CACHE_DIR to one.")


def _holds(path: Path, script: bytes) -> bool:
    return is_private(path) and os.access(path, os.X_OK) and path.read_bytes() == script


def _install(path: Path, script: bytes) -> bool:
    try:
        path.parent.mkdir(0o700, exist_ok=True)
        if not is_private(path.parent):
            return False
        if not _holds(path, script):
            with drafting(path, 0o755) as draft:
                draft.write_bytes(script)
        return _holds(path, script)
    except OSError:
        return False
