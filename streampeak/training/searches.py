"""The ways of searching a trace that training chooses among."""

from collections.abc import Sequence
from dataclasses import replace

from streampeak.detection.filters import TICK_HZ
from streampeak.detection.model import Model
from streampeak.detection.scanner import Search

GATE_SHARE = 0.15  # Of a calibrated gesture. Smaller peaks are not candidates.
BLINK_WAITS_S = tuple(ticks / TICK_HZ for ticks in (3, 5, 9, 16, 30, 56))
GAZE_WAITS_S = tuple(ticks / TICK_HZ for ticks in (1, 3, 7, 13, 22))


def searches(
    smooth_hz: float, window_ticks: int, gate: float = Search.gate, swing_back_s: float = 1.0
) -> tuple[Search, Search]:
    blink = Search(BLINK_WAITS_S, smooth_hz=smooth_hz, gate=1.25 * gate, gate_share=GATE_SHARE)
    window_s = window_ticks / TICK_HZ
    return blink, Search(GAZE_WAITS_S, window_s=window_s, gate=gate, swing_back_s=swing_back_s, gate_share=GATE_SHARE)


CHOICES = (searches(14.0, 5), searches(9.0, 8), searches(5.5, 12), searches(3.5, 17))  # Quickest first.
SHIPPED = searches(9.0, 8, gate=6.5, swing_back_s=0.0)
LOCATING = Search(BLINK_WAITS_S[:-1], smooth_hz=7.0, gate=3.0), Search(GAZE_WAITS_S, window_s=0.078, gate=3.0)


def tuned(model: Model, chosen: Sequence[Search]) -> Model:
    """A model's priors alone, with other searches."""
    assert model.blink and model.gaze
    blink = replace(model.blink, search=chosen[0], classifier=None, closure_classifier=None)
    return replace(model, blink=blink, gaze=replace(model.gaze, search=chosen[1], classifier=None))
