"""Where the tests' files are."""

from pathlib import Path

import pytest

SUPPORT = Path(__file__).parent
SHARED = Path(__file__).parents[3] / "shared"
DATA = SUPPORT.parent / "data"


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"needs the public data in ../shared/{name}")
    return SHARED / name
