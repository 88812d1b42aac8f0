"""What a column's name says about it."""

import re
from collections.abc import Sequence

_WORD = r"(?:^|[^a-z])(?:{})(?:$|[^a-z])"
TIME = re.compile(
    _WORD.format(r"t|times?|time_?stamps?|date_?time|originaltimestamp|(uhr)?zeit|secs?|seconds|ms|millis"), re.I
)
MARKER = re.compile(
    r"marker|trigger|annotation|" + _WORD.format(r"trig|trg|events?|labels?|stim|sti|status|elements|class|trial_type"),
    re.I,
)
ABOUT_A_MARKER = re.compile(r"(?i)date|dur|index|type$")
NOT_EEG = re.compile(
    r"accel|gyro|magnet|counter|battery|validation|interpolated|quality|impedance|package|packet|headband|unnamed|"
    + _WORD.format(
        r"acc[xyz]?|mag[xyz]?|gyr[xyz]?|aux|index|idx|samples?|count|cnt|epoch|id|n|no|row|other|not used|analog"
        r"|digital|hsi|cq|eq|mot|pm|pow|ppg|ecg|ekg|resp|temp|spo2|delta|theta|alpha|beta|gamma|date|duration"
        r"|sampling rate|subject|session|trial"
    ),
    re.I,
)
UNICORN_EEG = 8
UNICORN_WIDTH = 17


def is_time(name: str) -> bool:
    return bool(TIME.search(name)) and not re.search(r"(?i)(^|[^a-z])t[\s_]?\d", name)  # T7 is an electrode.


def is_eeg(name: str) -> bool:
    return not (is_time(name) or MARKER.search(name) or NOT_EEG.search(name))


def holds_codes(name: str) -> bool:
    return bool(MARKER.search(name)) and not ABOUT_A_MARKER.search(name)


def eeg_columns(stream_name: str, stream_type: str, labels: Sequence[str]) -> list[int]:
    """The EEG channels of an LSL stream. A Unicorn's first eight are followed by unlabelled motion and counters."""
    is_unicorn = re.match(r"(?i)unicorn|un-\d{4}", stream_name) or (stream_type, len(labels)) == ("Data", UNICORN_WIDTH)
    if is_unicorn and len(labels) > UNICORN_EEG:
        return list(range(UNICORN_EEG))
    return [column for column, label in enumerate(labels) if is_eeg(label)]


def unit_in(name: str) -> str:
    """`uV` from `Fp1 (uV)`, `Fp1 [uV]` or `Fp1_uV`."""
    found = re.search(r"[(\[]\s*(\w+)\s*[)\]]\s*$|_([uµμmn]?V)$", name, re.I)
    return (found[1] or found[2]) if found else ""


def is_signal_stream(stream_type: str, rate_hz: float) -> bool:
    """Whether a stream could be raw EEG. Senders call that `EEG`, `signal`, `Data` and more."""
    if not rate_hz:
        return stream_type.casefold() in ("eeg", "eog", "exg")
    return rate_hz >= 99 and is_eeg(stream_type) and not re.search(r"(?i)audio|fft|band|gaze|mocap|video", stream_type)
