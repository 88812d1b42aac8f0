"""Finds a table's time column, and the sampling rate in it."""

import logging
import re

import numpy as np

from streampeak.errors import InputError

log = logging.getLogger(__name__)

COMMON_RATES_HZ = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048)
EPOCH_S = (3e8, 4e9)  # Unix times from 1979 to 2096.
ASK_FOR_RATE = "it does not state its sampling rate, and has no times to take it from. Give --rate HZ."


def is_counter(values: np.ndarray) -> bool:
    """Whole numbers that go up by one, perhaps wrapping round."""
    return len(values) > 4 and np.mean(np.diff(values) == 1) > 0.9 and bool((values == np.round(values)).all())


def is_clock(values: np.ndarray) -> bool:
    """Numbers that rise evenly, or Unix times. A drifting electrode does neither."""
    if len(values) < 5 or not np.isfinite(values).all() or values[-1] <= values[0]:
        return False
    steps = np.diff(values)
    if any(EPOCH_S[0] < values[0] / scale < EPOCH_S[1] for scale in (1, 1e3, 1e6, 1e9)):
        return bool(np.mean(steps >= 0) > 0.95)
    return bool((steps >= 0).all() and np.mean(np.abs(steps / steps.mean() - 1) < 0.35) > 0.95)


def is_codes(values: np.ndarray) -> bool:
    """An unnamed trigger column: whole numbers, nearly always 0."""
    return len(values) > 50 and 0.8 < np.mean(values == 0) < 1 and bool((values == np.round(values)).all())


def _seconds_per_unit(times: np.ndarray, name: str, step: float) -> float:
    for pattern, seconds in (("ms|msec|millis\\w*", 1e-3), ("[uµμ]s|micro\\w*", 1e-6), ("s|secs?|seconds", 1.0)):
        if re.search(rf"(?i)(^|[^a-zµμ])({pattern})($|[^a-z])", name):
            return seconds
    for seconds in (1.0, 1e-3, 1e-6, 1e-9):
        if EPOCH_S[0] < times[0] * seconds < EPOCH_S[1]:
            return seconds
    if step < 0.2:
        return 1.0
    if abs(step - 1) < 0.01:
        raise InputError("its times go up by 1, which could be samples, milliseconds or seconds. Give --rate HZ.")
    log.warning("Taking the times to be in %s. If they are not, give --rate.", "ms" if step < 100 else "µs")
    return 1e-3 if step < 100 else 1e-6


def measured_rate(times: np.ndarray, name: str = "") -> float:
    """From the whole span: timestamps come in bursts, so the usual step says little."""
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) < 2 or times[rows[-1]] <= times[rows[0]]:
        raise InputError(ASK_FOR_RATE)
    times, count = times[rows], rows[-1] - rows[0]
    seconds = _seconds_per_unit(times, name, (times[-1] - times[0]) / count)
    steps_s = np.diff(times) * seconds
    pauses = np.abs(steps_s) > max(2.0, 20 * np.quantile(steps_s, 0.9))
    if pauses.any():
        log.warning("The recording pauses for %.0f s in all. Its parts are joined.", np.abs(steps_s[pauses]).sum())
    if (span_s := steps_s[~pauses].sum()) <= 0:
        raise InputError(ASK_FOR_RATE)
    rate_hz = float((count - pauses.sum()) / span_s)
    return next((float(common) for common in COMMON_RATES_HZ if abs(rate_hz / common - 1) < 0.002), rate_hz)
