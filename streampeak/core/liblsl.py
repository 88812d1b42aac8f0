"""Loads pylsl, with liblsl's configuration checked and its chatter off."""

import os
import platform
import sys
import time
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from streampeak.core.errors import InputError
from streampeak.core.lsl_config import read_config

NO_LIBLSL = "pylsl cannot find liblsl. Install or build it (github.com/sccn/liblsl), and set PYLSL_LIB to its file."


def liblsl_of_mne_lsl() -> Path | None:
    """pylsl's wheel for ARM Linux holds no liblsl, and mne-lsl's does. Importing that package would take seconds."""
    spec = find_spec("mne_lsl")
    return next(Path(spec.origin).parent.rglob("liblsl*.so*"), None) if spec and spec.origin else None


def locate_liblsl() -> None:
    """Call before pylsl is imported."""
    if (sys.platform, platform.machine()) == ("linux", "aarch64") and (path := liblsl_of_mne_lsl()):
        os.environ.setdefault("PYLSL_LIB", str(path))


@cache
def pylsl() -> ModuleType:
    content, settings = read_config()
    locate_liblsl()
    try:
        import pylsl as library
    except RuntimeError as error:
        raise InputError(NO_LIBLSL) from error
    try:
        library.set_config_content(content if "log.level" in settings else f"{content}\n[log]\nlevel = -3\n")
    except NotImplementedError:  # An older liblsl, which finds the same file by itself.
        read_config(by_liblsl=True)
    return library


def lsl_clock_offset() -> float:
    """What to add to `time.monotonic()` to get LSL's clock. On Linux they are one clock, and liblsl need not load."""
    return 0.0 if sys.platform == "linux" else pylsl().local_clock() - time.monotonic()
