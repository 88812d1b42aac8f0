"""Blinks and looks from a live EEG stream."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from streampeak.core.errors import InputError
from streampeak.core.events import Event, EventBus, Gesture
from streampeak.moved import MovedModules

if TYPE_CHECKING:
    from streampeak.api import annotate, detect
    from streampeak.detection.detector import Detector
    from streampeak.detection.model import Model

__version__ = "0.1.0"
__all__ = ["Detector", "Event", "EventBus", "Gesture", "InputError", "Model", "annotate", "detect"]

# Loaded on first use, so that `streampeak --help` does not wait for numba.
_LAZY = {
    "Detector": "detection.detector",
    "Model": "detection.model",
    "annotate": "api",
    "detect": "api",
}

sys.meta_path.insert(0, MovedModules())


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'streampeak' has no attribute {name!r}")
    return getattr(import_module(f"streampeak.{_LAZY[name]}"), name)
