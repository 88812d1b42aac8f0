"""Remembers when each model last passed the daily check, for a drive that demands one."""

import json
import math
import time
from pathlib import Path

from streampeak.core.paths import data_folder, make_folder, write_atomically
from streampeak.detection.model import Model
from streampeak.detection.model_file import fingerprint


def _path(model: Model, is_person: bool) -> Path:
    """A check on a file or on the simulator says nothing about the electrodes on someone's head."""
    return data_folder() / "checks" / f"{fingerprint(model)}-{'live' if is_person else 'played'}.json"


def note_check(model: Model, *, is_person: bool, passed: bool) -> None:
    """A check that fails takes back the one that passed before it."""
    path = _path(model, is_person)
    if passed:
        make_folder(path.parent)
        write_atomically(path, json.dumps({"passed_at": time.time()}).encode())
    else:
        path.unlink(missing_ok=True)


def seconds_since_check(model: Model, *, is_person: bool) -> float:
    """Infinite if the model has not passed one, or if the clock has been set back since."""
    try:
        age_s = time.time() - float(json.loads(_path(model, is_person).read_text())["passed_at"])
    except (OSError, ValueError, KeyError, TypeError):
        return math.inf
    return age_s if age_s >= 0 else math.inf
