"""From a path, or the name of a shipped model, to a network."""

import re
from dataclasses import dataclass
from pathlib import Path

from stochcli.errors import InputError, Location, suggestion
from stochcli.formats.text import read_text
from stochcli.model.network import Network
from stochcli.resources import MODELS

SUFFIXES = (".net",)


@dataclass(frozen=True)
class LoadedModel:
    name: str  # the file's name without folder and suffixes
    text: str
    network: Network
    times: tuple[float, ...] | None = None  # the output times that the file itself asks for


def shipped_models() -> dict[str, Path]:
    return {path.stem: path for path in sorted(MODELS.iterdir()) if path.suffix in SUFFIXES}


def find_model(model: str) -> Path:
    """A file of that name if there is one, else the shipped model."""
    path = Path(model)
    shipped = shipped_models()
    try:
        if path.exists() and not (path.is_dir() and model in shipped):
            return path
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}. Check the path.", Location(model)) from None
    if model in shipped:
        return shipped[model]
    remedy = suggestion(model, shipped) if not path.suffix else ""
    raise InputError(
        f"there is no such file, and no shipped model of that name.{remedy} `stochsim models` lists them.",
        Location(model),
    )


def name_and_suffix(path: Path) -> tuple[str, str]:
    """As in `("erk", ".net")` for `erk.NET.gz`."""
    unzipped = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    return unzipped.stem, unzipped.suffix.lower()


def load_model(model: str) -> LoadedModel:
    from stochcli.formats.net_reader import read_net

    path = find_model(model)
    name, _ = name_and_suffix(path)
    text = read_text(path)
    return LoadedModel(name, text, read_net(text, path), _suggested_times(text))


def _suggested_times(text: str) -> tuple[float, ...] | None:
    """A NET file has no actions, so ours name an end time in a comment line: `# t_end: 10`."""
    found = re.search(r"^# t_end: ([1-9][0-9]{0,15})$", text[:4096], re.MULTILINE)
    return tuple(int(found[1]) * step / 100 for step in range(101)) if found else None
