"""The sampling rates at which detection works."""

from streampeak.core.errors import InputError

LOWEST_RATE_HZ = 100.0
HIGHEST_RATE_HZ = 48000.0
RATE_SLACK = 0.005  # Rates measured from timestamps are not exact.


def check_rate(rate_hz: float) -> None:
    if not LOWEST_RATE_HZ * (1 - RATE_SLACK) <= rate_hz <= HIGHEST_RATE_HZ * (1 + RATE_SLACK):
        raise InputError(
            f"The sampling rate is {rate_hz:.6g} Hz, and detection needs {LOWEST_RATE_HZ:g} to {HIGHEST_RATE_HZ:g} Hz. "
            "Record or stream the raw EEG at such a rate."
        )
