"""BioNetGen's programs, where its Python package is installed."""

import importlib.util
import shutil
from pathlib import Path

import pytest

_PACKAGE = importlib.util.find_spec("bionetgen")
BIONETGEN = Path(_PACKAGE.origin).parent / "bng-linux" if _PACKAGE else None

needs_bionetgen = pytest.mark.skipif(
    not (BIONETGEN and BIONETGEN.is_dir() and shutil.which("perl")), reason="BioNetGen is not installed"
)
