"""The detector as training runs it: on given traces, and with its readings of the noise."""

from dataclasses import dataclass

import numpy as np

from streampeak.core.events import GESTURES, Event
from streampeak.detection import engine, notes
from streampeak.detection.detector import Detector
from streampeak.detection.filters import TICK_HZ
from streampeak.detection.model import Model
from streampeak.detection.scanner import blocks
from streampeak.detection.traces import Pair, own_traces


@dataclass(frozen=True)
class ProbeResult:
    gestures: list[Event]
    readings: np.ndarray
    """Notes of the noise as a share of a gesture: `detail` is the trace, and `now` the tick."""

    def noise(self, role: int) -> np.ndarray:
        return self.readings["value"][self.readings["detail"] == role]

    def noise_at(self, role: int, times_s: np.ndarray) -> np.ndarray:
        own = self.readings[self.readings["detail"] == role]
        return np.interp(times_s, own["now"] / TICK_HZ, own["value"]) if len(own) else np.zeros(len(times_s))


class Probe(Detector):
    """It takes any rate, since training plays recordings faster and slower than they were made."""

    def __init__(self, model: Model, rate_hz: float, width: int, pair: Pair) -> None:
        self._assemble(model, rate_hz, [""] * width, own_traces(model, pair), compact=False)
        self.sensitivity = 0.5

    def listen(self, samples: np.ndarray) -> ProbeResult:
        self._signal.watch["is_on"] = False
        parts = [self._output.notes[:0]]
        for block in blocks(samples):
            parts.append(self._output.notes[: self._run(block, engine.READINGS, self._output)].copy())
        noted = np.concatenate(parts)
        events = (self._event(*note) for note in noted[noted["kind"] < len(GESTURES)].tolist())
        return ProbeResult(list(filter(None, events)), noted[noted["kind"] == notes.NOISE_READING])
