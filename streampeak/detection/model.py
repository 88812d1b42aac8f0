"""What calibration learns about a person."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from streampeak.detection.classifiers import Classifier
from streampeak.detection.features import FEATURE_COUNT, Feature
from streampeak.detection.scanner import Search
from streampeak.paths import shipped


@dataclass(frozen=True, eq=False, kw_only=True)
class TraceModel:
    channel: str = ""
    """As the user would name it; empty for "the best site present"."""
    polarity: int = 1
    search: Search
    classifier: Classifier
    confidence: tuple[float, float] = (10.0, -5.0)
    """Slope and intercept that turn a score into the log odds of a true gesture."""

    @property
    def features(self) -> list[str]:
        return [Feature(column).name.lower() for column in self.classifier.columns]


@dataclass(frozen=True, eq=False, kw_only=True)
class BlinkModel(TraceModel):
    size: float = 50.0
    """A usual blink, in backgrounds."""
    pair_gap_s: tuple[float, float] = (0.14, 0.4)
    """The shortest and longest time between the peaks of a double blink."""
    pair_ratio: float = 0.4
    """The least size of a pair's smaller blink against its larger."""
    pair_pause_s: float = 0.7
    """The least time without a blink before a pair: a flutter is not a command."""
    pair_confidence: float = 0.0
    """The least product of a pair's confidences."""
    closure_ratio: float = 1.25
    """The least size of closed eyes against a usual blink."""
    closure_kept: float = 0.5
    """The share of that size which must be left at the decision."""


@dataclass(frozen=True, eq=False, kw_only=True)
class GazeModel(TraceModel):
    look_uv: float = 0.0
    look_size: float = 0.0
    """A usual look, in microvolts and in backgrounds; 0 for unknown."""
    first_share: float = 1.0
    """How much of a look's size shows in its first view."""
    hold_s: float = 1.0
    """How long a look usually lasts."""
    return_ratio: float = 1.0
    """The size of a return against its look; above 1 on AC-coupled amplifiers."""
    lifting_sign: int = 1
    """Edges of this sign (left is 1) also raise the blink trace, which must not pass for closed eyes."""
    return_shape: np.ndarray = field(default_factory=lambda: np.zeros((2, FEATURE_COUNT + 1)))
    """For rightward and leftward edges: linear log odds that an edge is a return."""


@dataclass(frozen=True, eq=False)
class Model:
    """A frozen detector for blinks, gaze or both. It works at any sampling rate from 100 Hz up."""

    blink: BlinkModel | None = None
    gaze: GazeModel | None = None
    verdict: str = "uncalibrated"
    """`good`, `marginal` or `poor` on held-out trials of the calibration."""
    tested: tuple[str, ...] = ()
    """The gestures that the verdict covers."""

    @staticmethod
    def load(path: str | PathLike[str]) -> "Model":
        from streampeak.detection.storage import load

        return load(Path(path))

    @staticmethod
    def default() -> "Model":
        """The shipped model, for a person who has not calibrated."""
        return Model.load(shipped("models") / "default.npz")

    def save(self, path: str | PathLike[str]) -> None:
        from streampeak.detection.storage import save

        save(self, Path(path))
