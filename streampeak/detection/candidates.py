"""Finds peak candidates in the ticks, online, and describes each one a few times as its fall unfolds.

Blinks are peaks of the smoothed blink trace. Looks are peaks, of either sign, of the step-filtered gaze trace.
Nothing here depends on a classifier, so training sees exactly the candidates that live detection does.
"""

from typing import Any

import numpy as np

from streampeak.detection.features import CONTEXT_TICKS, FEATURE_COUNT, RIPPLE, RISE_TICKS, Feature, describe
from streampeak.detection.filters import FINE, MISSING, NOISY, STUCK, biquad, coefficients, condition
from streampeak.detection.jit import inlined, kernel

BLINK, GAZE = 0, 1  # The two traces, and the kinds of their candidates.
HOLD, LOST, RESTORED = 2, 3, 4

HISTORY = 256  # Ticks kept: 2 s.
RING = HISTORY - 1
VIEWS = 4  # A candidate is shown to the classifier after each of this many waits.
LOOKBACK = RISE_TICKS + CONTEXT_TICKS + 2
RING_OUT_TICKS = 12  # After a fault, the front filters forget even a 1 V step in this time.
WARM_TICKS = 54  # Until then the background is being measured.
RESTART_TICKS = 96  # After a loss, the signal has to stay sound for longer.
SWING_TICKS = 10  # The blink trace's background is its typical change over about the rise of a blink.
QUANTILE = 0.4  # Below the median, because some people are blinking half of the time.
PLAIN_MOVEMENT = 7.0  # Backgrounds.
SLOWEST_ADAPTATION = 1 / 256  # Follows a doubled background in about 4 s.
NOISE_UV, NOISE_FACTOR = 250.0, 8.0  # A loose electrode passes both; a hard blink or steady hum only one.
CLOSING_TICKS = 26  # Lids close within 0.2 s.
HOLD_TICKS = 104  # Longer than a wink.
PAST, PAST_TICKS = 32, 32  # 8 s
REOPEN_TICKS, REOPEN_FALL = 13, 0.45

CANDIDATE = np.dtype(
    [
        ("kind", "i8"),
        ("peak", "i8"),  # tick
        ("now", "i8"),  # tick
        ("wave", "i8"),  # Peaks that only ripple separates share a wave.
        ("stage", "i8"),  # Which of its views this is.
        ("sign", "i8"),  # For LOST, the fault.
        ("size", "f8"),  # µV
        ("level", "f8"),  # µV: before the movement; for HOLD, what is left of `size` at the end.
        ("background", "f8"),  # µV
        ("features", "f8", (FEATURE_COUNT,)),
    ],
    align=True,
)
TRACE = np.dtype(
    [
        ("active", "?"),
        ("section", "f8", (5,)),
        ("window", "i8"),
        ("waits", "i8", (VIEWS + 1,)),
        ("gate", "f8"),
        ("least_uv", "f8"),
        ("memory", "f8", (2,)),
        ("origin", "f8"),
        ("level", "f8", (HISTORY,)),
        ("searched", "f8", (HISTORY,)),
        ("residual", "f8", (HISTORY,)),
        ("muscle", "f8", (HISTORY,)),
        ("background", "f8"),
        ("noise_now", "f8"),
        ("noise_usual", "f8"),
    ],
    align=True,
)
TRACKER = np.dtype(
    [("rising", "?"), ("top", "f8"), ("bottom", "f8"), ("peak", "i8"), ("stage", "i8"), ("due", "i8"), ("wave", "i8")],
    align=True,
)
SCAN = np.dtype(
    [
        ("tick", "i8"),
        ("sound", "i8"),  # Ticks since the last fault.
        ("measured", "i8"),  # Ticks that the background rests on.
        ("lost", "?"),
        ("closing", "i8"),
        ("closing_rise", "f8"),
        ("past", "f8", (PAST,)),  # The blink trace, every PAST_TICKS.
        ("window", "f8", (4 * HISTORY,)),
    ],
    align=True,
)


@inlined
def track(tracker: Any, value: float, tick: int, background: float, first_wait: int) -> None:
    """The three-point rule with Billauer's hysteresis: a peak stands until the trace passes it or starts a new wave."""
    if tracker.rising:
        if value > tracker.top:
            tracker.top, tracker.peak, tracker.stage, tracker.due = value, tick, 0, tick + first_wait
        elif tracker.top - value > max(2 * background, RIPPLE * (tracker.top - tracker.bottom)):
            tracker.rising, tracker.bottom = False, value
    elif value < tracker.bottom:
        tracker.bottom = value
    elif value - tracker.bottom > (2 * background if tracker.due < tick else pending_ripple(tracker, background)):
        tracker.rising, tracker.wave = True, tracker.wave + 1
        tracker.top, tracker.peak, tracker.stage, tracker.due = value, tick, 0, tick + first_wait


@inlined
def pending_ripple(tracker: Any, background: float) -> float:
    """While a peak awaits a decision, a bump on its way down must not displace it."""
    return max(2 * background, RIPPLE * (tracker.top - tracker.bottom))


@inlined
def follow(estimate: float, value: float, pace: float) -> float:
    """One step of a running quantile. It is multiplicative, so it behaves the same at any gain."""
    return estimate * (1 + pace * (QUANTILE - (value < estimate)))


@kernel
def begin(row: Any, kind: int, peak: int, now: int, sign: int) -> None:
    row.kind, row.peak, row.now, row.sign = kind, peak, now, sign
    row.wave = row.stage = 0
    row.size = row.level = row.background = 0.0
    row.features[:] = 0.0


@kernel
def view(scan: Any, own: Any, other: Any, tracker: Any, sign: int, row: Any) -> int:
    """Describe the tracker's peak as it looks now. Returns 0 for one too small to be worth classifying."""
    peak, now, number = tracker.peak, tracker.due, tracker.stage
    tracker.stage += 1
    tracker.due = peak + own.waits[tracker.stage]
    if tracker.stage == VIEWS and tracker.rising:  # A plateau: what rises from it is a new wave.
        tracker.rising, tracker.bottom = False, sign * own.searched[now & RING]
    floor = 0.0
    if not own.window:
        floor = tracker.top
        for tick in range(peak - RISE_TICKS, peak):
            floor = min(floor, own.searched[tick & RING])
    if tracker.top - floor < max(own.gate * own.background, own.least_uv):
        tracker.due = -1
        tracker.rising, tracker.bottom = False, sign * own.searched[now & RING]
        return 0
    length = LOOKBACK + now - peak + 1
    window = scan.window[: 4 * length].reshape(4, length)
    scale = sign / own.background
    other_scale = sign / other.background if other.active else 0.0
    for index in range(length):
        slot = (peak - LOOKBACK + index) & RING
        window[0, index] = own.searched[slot] * scale
        window[1, index] = own.level[slot] * scale
        window[2, index] = other.level[slot] * other_scale
        window[3, index] = own.muscle[slot] * abs(scale)
    row.kind, row.peak, row.now, row.sign = GAZE if own.window else BLINK, peak, now, sign
    size, base = describe(window, LOOKBACK, own.window, row.features)
    row.wave, row.stage = tracker.wave, number
    row.size, row.level, row.background = size * own.background, base / scale, own.background
    return 1


@kernel
def hold(scan: Any, trace: Any, now: int, row: Any) -> None:
    """Describe a rise of the blink trace that has not fallen back: closed eyes, or a look up."""
    smooth, start = trace.searched, scan.closing - CLOSING_TICKS
    fastest, best = start, 0.0
    for tick in range(start, scan.closing + 1):
        slope = smooth[(tick + 2) & RING] - smooth[(tick - 2) & RING]
        if slope > best:
            fastest, best = tick, slope
    base = early = late = jump = 0.0
    for offset in range(16):
        base += smooth[(fastest - 14 - offset) & RING] / 16
        early += smooth[(fastest + 14 + offset) & RING] / 16
        late += smooth[(now - offset) & RING] / 16
        jump = max(jump, trace.level[(fastest + 6 - offset) & RING] - trace.level[(fastest + 5 - offset) & RING])
    usual = middle(scan.past)
    if usual - base > 0.4 * (early - base):  # Back from looking down: only what exceeds the usual level counts.
        base = usual
    begin(row, HOLD, fastest, now, 1)
    row.features[Feature.SHARPNESS.value] = jump / scan.closing_rise
    row.size, row.level, row.background = early - base, late - base, trace.background
    scan.closing_rise = 0.0


@kernel
def restart(trace: Any, level: float) -> None:
    trace.origin = level
    trace.memory[:] = 0.0
    trace.level[:] = 0.0
    trace.muscle[:] = 0.0
    trace.searched[:] = 0.0


@inlined
def swing(trace: Any, tick: int) -> float:
    value = trace.searched[tick & RING]
    return abs(value if trace.window else value - trace.searched[(tick - SWING_TICKS) & RING])


@kernel
def measure(trace: Any, now: int) -> None:
    """First estimates of the background and the noise, from medians so that an early blink does not spoil them."""
    count = WARM_TICKS - RING_OUT_TICKS - 6
    swings, residuals = np.empty(count), np.empty(count)
    for age in range(count):
        swings[age], residuals[age] = swing(trace, now - age), trace.residual[(now - age) & RING]
    trace.background, trace.noise_usual = max(middle(swings), 1e-30), max(middle(residuals), 1e-30)


@kernel
def middle(values: np.ndarray) -> float:
    """The median, by counting: numba takes seconds to compile a sort."""
    for value in values:
        below = equal = 0
        for other in values:
            below += other < value
            equal += other == value
        if below <= values.size // 2 < below + equal:
            return value
    return 0.0


@inlined
def health_of(trace: Any, tick: Any, measured: bool) -> int:
    if not measured or tick.health >= MISSING:
        return tick.health
    limit = max(NOISE_UV, NOISE_FACTOR * trace.noise_usual)
    # The cap lets one huge tick trip the limit, and the average be back under it within 0.1 s.
    trace.noise_now += (min(tick.residual, 9 * limit) - trace.noise_now) / 8
    return NOISY if trace.noise_now > limit else tick.health


@inlined
def advance(trace: Any, tick: Any, now: int, pace: float) -> float:
    """Append a tick to a trace's history; return the searched trace's new value."""
    level = tick.level - trace.origin
    slot = now & RING
    trace.level[slot], trace.residual[slot] = level, tick.residual
    window = trace.window
    if window:  # The mean of the last window less the mean of the one before, as a running sum.
        trace.muscle[slot] = tick.muscle
        trace.memory[0] += level - 2 * trace.level[(now - window) & RING] + trace.level[(now - 2 * window) & RING]
        value = trace.memory[0] / window
    else:
        value, trace.memory[0], trace.memory[1] = biquad(
            level, coefficients(trace.section), trace.memory[0], trace.memory[1]
        )
    trace.searched[slot] = value
    # A quick run of looks fills half of the time, and must not pass for a noisier background.
    if not window or abs(value) < PLAIN_MOVEMENT * trace.background:
        trace.background = follow(trace.background, swing(trace, now), pace)
    trace.noise_usual = follow(trace.noise_usual, tick.residual, pace)
    return value


@inlined
def watch_lids(scan: Any, trace: Any, value: float, now: int) -> bool:
    """Whether a large rise of the blink trace has just lasted long enough without a quick fall."""
    if not now & (PAST_TICKS - 1):
        scan.past[now // PAST_TICKS % PAST] = value
    rise = value - trace.searched[(now - CLOSING_TICKS) & RING]
    if rise > scan.closing_rise and rise > 8 * trace.background:
        scan.closing, scan.closing_rise = now, rise
    elif scan.closing_rise:
        if trace.searched[(now - REOPEN_TICKS) & RING] - value > REOPEN_FALL * scan.closing_rise:
            scan.closing_rise = 0.0
        elif now - scan.closing == HOLD_TICKS:
            return True
    return False


@kernel
def search(scan: Any, traces: np.ndarray, trackers: np.ndarray, ticks: np.ndarray, count: int, out: np.ndarray) -> int:
    """Take `count` ticks of each active trace; write candidates and changes of health to `out`."""
    blink, gaze = traces[BLINK], traces[GAZE]
    blinks, lefts, rights = trackers[0], trackers[1], trackers[2]
    found = 0
    for index in range(count):
        now = scan.tick + index
        blink_tick, gaze_tick = ticks[BLINK, index], ticks[GAZE, index]
        health = health_of(blink, blink_tick, scan.measured > 0) if blink.active else FINE
        if gaze.active:
            health = max(health, health_of(gaze, gaze_tick, scan.measured > 0))
        if health >= MISSING:
            if not scan.lost:
                begin(out[found], LOST, now, now, health)
                found, scan.lost = found + 1, True
            scan.sound = 0
            continue
        # Padding ends in a step, which must not be part of the first measure of the background.
        scan.sound = 0 if health == STUCK and scan.sound < WARM_TICKS else scan.sound + 1
        if scan.sound <= RING_OUT_TICKS:
            if scan.sound == RING_OUT_TICKS:
                restart(blink, blink_tick.level)
                restart(gaze, gaze_tick.level)
            continue
        # The background starts out quick to adapt, as a running mean would, and stands still in a hole.
        pace = 0.0
        if scan.sound > WARM_TICKS and health == FINE:
            scan.measured += 1
            pace = SLOWEST_ADAPTATION if scan.measured > 768 else 3 / scan.measured
        smooth = advance(blink, blink_tick, now, pace) if blink.active else 0.0
        step = advance(gaze, gaze_tick, now, pace) if gaze.active else 0.0
        if scan.sound <= RESTART_TICKS:
            if scan.sound == WARM_TICKS:
                measure(blink, now)
                measure(gaze, now)
                scan.measured, scan.closing_rise = WARM_TICKS, 0.0
                scan.past[:] = 0.0
                for tracker in trackers:
                    tracker.rising, tracker.bottom, tracker.due = False, np.inf, -1
            if scan.lost and scan.sound == RESTART_TICKS:
                begin(out[found], RESTORED, now, now, 0)
                found, scan.lost = found + 1, False
            if scan.lost or scan.sound <= WARM_TICKS:
                continue
        keep = health == FINE
        if gaze.active:
            track(lefts, step, now, gaze.background, gaze.waits[0])
            track(rights, -step, now, gaze.background, gaze.waits[0])
            if lefts.due == now:
                found += keep * view(scan, gaze, blink, lefts, 1, out[found])
            if rights.due == now:
                found += keep * view(scan, gaze, blink, rights, -1, out[found])
        if blink.active:
            track(blinks, smooth, now, blink.background, blink.waits[0])
            if blinks.due == now:
                found += keep * view(scan, blink, gaze, blinks, 1, out[found])
            if watch_lids(scan, blink, smooth, now):
                hold(scan, blink, now, out[found])
                found += 1
    scan.tick += count
    return found


@kernel
def find_candidates(
    chunk: np.ndarray,
    fronts: np.ndarray,
    scan: np.ndarray,
    traces: np.ndarray,
    trackers: np.ndarray,
    ticks: np.ndarray,
    out: np.ndarray,
) -> int:
    count = 0
    for role in (BLINK, GAZE):
        if traces[role].active:
            count = condition(chunk, fronts[role], ticks[role])
    return search(scan[0], traces, trackers, ticks, count, out)
