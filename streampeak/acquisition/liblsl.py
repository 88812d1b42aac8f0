"""Loads pylsl, with liblsl's configuration checked and its chatter off."""

import configparser
import os
import sys
import time
from functools import cache
from pathlib import Path
from types import ModuleType

from streampeak.errors import InputError

USUAL_PLACES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")


def _configuration() -> str:
    """liblsl would search the whole network, without a word, if its file were missing or malformed."""
    named = os.environ.get("LSLAPICFG")
    found = filter(Path.is_file, (Path(os.path.expanduser(place)) for place in USUAL_PLACES))
    path = Path(named) if named else next(found, None)
    parser = configparser.ConfigParser(interpolation=None, inline_comment_prefixes=(";",), delimiters=("=",))
    try:
        content = path.read_text(encoding="utf-8-sig") if path else ""
        parser.read_string(content)
    except (OSError, ValueError, configparser.Error) as error:
        cause = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise InputError(f"Cannot use the LSL configuration {path}: {cause}. Mend it, or unset LSLAPICFG.") from error
    return content if parser.has_section("log") else f"{content}\n[log]\nlevel = -3\n"


@cache
def pylsl() -> ModuleType:
    content = _configuration()
    try:
        import pylsl as library
    except RuntimeError as error:
        raise InputError("pylsl cannot find liblsl on this system. Install liblsl, and set PYLSL_LIB.") from error
    library.set_config_content(content)
    return library


def lsl_clock_offset() -> float:
    """What to add to `time.monotonic()` to get LSL's clock. On Linux they are one clock, and liblsl need not load."""
    return 0.0 if sys.platform == "linux" else pylsl().local_clock() - time.monotonic()
