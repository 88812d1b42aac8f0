"""Units: as stated, or inferred from how large the signal is."""

import math

import numpy as np

from streampeak.core.errors import InputError

MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
_SPELLINGS = {
    spelling: unit
    for unit, prefixes in {"V": [""], "mV": ["m", "milli"], "uV": ["u", "μ", "micro"], "nV": ["n", "nano"]}.items()
    for prefix in prefixes
    for spelling in (f"{prefix}v", f"{prefix}volt", f"{prefix}volts")
}
USUAL_SPREAD_UV = 6.0
PLAUSIBLE_SPREAD_UV = (0.15, 1500.0)
POSSIBLE_SPREAD_UV = (0.03, 1e6)  # Beyond these, a stated unit is wrong.
COUNTS = "counts"
COARSEST_COUNTS = 40.0  # A larger spread means that one count is well under a microvolt.


def known_unit(text: str | None) -> str | None:
    """`V`, `mV`, `uV` or `nV` for any spelling of them."""
    return _SPELLINGS.get((text or "").casefold().replace(" ", "").replace("-", "").strip("[]()"))


def chosen_unit(text: str) -> str:
    if unit := known_unit(text):
        return unit
    raise InputError(f"{text!r} is not a unit. Give {', '.join(MICROVOLTS)}.")


def spread(samples: np.ndarray, rate_hz: float) -> float:
    """The typical change over 0.1 s, which neither an offset nor hum affects; 0 if no channel varies."""
    lag = max(min(round(0.1 * rate_hz), len(samples) // 2), 1)
    with np.errstate(all="ignore"):
        changes = np.abs(samples[lag:] - samples[:-lag]).T
    medians = [np.median(moving) for row in changes if len(moving := row[np.isfinite(row) & (row > 0)])]
    return float(np.median(medians)) if medians else 0.0


def settle_unit(
    stated: str, chosen: str | None, samples: np.ndarray, rate_hz: float, *, counts: bool = False
) -> tuple[float, str] | None:
    """The factor to microvolts and how it is known, or None while an unlabelled signal does not vary.

    `counts` says that the samples are a converter's whole numbers, whose step can be any size.
    """
    if chosen:
        return MICROVOLTS[chosen_unit(chosen)], f"{chosen_unit(chosen)}, from --unit"
    if unit := known_unit(stated):
        size = spread(samples, rate_hz)
        if size and not POSSIBLE_SPREAD_UV[0] < size * MICROVOLTS[unit] < POSSIBLE_SPREAD_UV[1]:
            likely = infer_unit(samples, rate_hz) or unit
            return MICROVOLTS[likely], f"{likely}, since no EEG has that size in the stated {unit}"
        return MICROVOLTS[unit], f"{unit}, from the metadata"
    if counts and (size := spread(samples, rate_hz)) > COARSEST_COUNTS:
        return USUAL_SPREAD_UV / size, f"counts of about {USUAL_SPREAD_UV / size:.2g} uV, inferred from the scale"
    unit = infer_unit(samples, rate_hz)
    return (MICROVOLTS[unit], f"{unit}, inferred from the scale") if unit else None


def infer_unit(samples: np.ndarray, rate_hz: float) -> str | None:
    """The unit in which the signal is as large as EEG; None while it does not vary."""
    if not (size := spread(samples, rate_hz)):
        return None
    if PLAUSIBLE_SPREAD_UV[0] <= size <= PLAUSIBLE_SPREAD_UV[1]:
        return "uV"
    return min(MICROVOLTS, key=lambda unit: abs(math.log(size) + math.log(MICROVOLTS[unit] / USUAL_SPREAD_UV)))
