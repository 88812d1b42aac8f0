"""Which traces a model reads among a source's channels, and whether those are the ones that it was calibrated on."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from streampeak.core.errors import InputError
from streampeak.detection.channels import Derivation, best_sites, columns_in_order, derive, weighted
from streampeak.detection.model import Model, TraceModel

ROLES = ("blink", "gaze")
Pair = tuple[Derivation | None, Derivation | None]
"""For (blink, gaze); None for a half that does not run."""


@dataclass(frozen=True)
class Traces:
    pair: Pair
    as_calibrated: tuple[bool, ...]
    """For each trace. What the model knows of sizes holds only for these."""
    montage_columns: tuple[int, ...] = ()
    """The channels of the model's montage, if all of them are read as they were in the calibration."""

    @property
    def columns(self) -> list[int]:
        return sorted(columns_in_order(self.pair))

    def within(self, columns: Sequence[int]) -> "Traces":
        """The same in an array that holds only `columns`."""
        blink, gaze = (trace and trace.within(columns) for trace in self.pair)
        return Traces((blink, gaze), self.as_calibrated, tuple(map(columns.index, self.montage_columns)))

    @property
    def montage_weights(self) -> np.ndarray:
        """(2, channels of the montage)"""
        nothing = np.zeros(len(self.montage_columns))
        return np.array([trace.weights_on(self.montage_columns) if trace else nothing for trace in self.pair])


def own_traces(model: Model, pair: Pair) -> Traces:
    """For training, where the traces are the model's own by definition."""
    return Traces(pair, (True, True), columns_in_order(pair) if model.montage else ())


def choose_traces(model: Model, channels: Sequence[str], blink: str | None = None, gaze: str | None = None) -> Traces:
    parts = (model.blink, model.gaze)
    names = (blink, gaze)
    if names == (None, None):
        if not any(part and part.channel for part in parts):
            best_blink, best_gaze = best_sites(channels)
            return Traces((best_blink if model.blink else None, best_gaze if model.gaze else None), (False, False))
        names = (model.blink.channel if model.blink else None, model.gaze.channel if model.gaze else None)
    pair = _named(model.blink, "blink", names[0], channels), _named(model.gaze, "gaze", names[1], channels)
    calibrated = _if_present(model.blink, channels), _if_present(model.gaze, channels)
    each = zip(parts, pair, calibrated, strict=True)
    if all(_is_site_of(part, named, own, channels) for part, named, own in each if part):
        pair = calibrated
    as_calibrated = tuple(bool(trace and trace.is_same(own)) for trace, own in zip(pair, calibrated, strict=True))
    columns = columns_in_order(calibrated)
    is_whole = set(columns) == set(columns_in_order(pair)) and as_calibrated == tuple(map(bool, pair))
    has_montage = model.montage and is_whole and len(columns) == model.montage.count
    return Traces(pair, as_calibrated, columns if has_montage else ())


def _named(part: TraceModel | None, role: str, name: str | None, channels: Sequence[str]) -> Derivation | None:
    if name is None:
        return None
    if part is None:
        raise InputError(f"This model was not calibrated for {role}. Leave out --{role}, or calibrate with it.")
    if part.mix and name == part.channel:
        return weighted(part.mix, channels)
    derivation = derive(name, channels)
    # A minus sign that the user adds states the polarity; it does not undo the one that calibration found.
    stated = derivation.sign < 0 and name != part.channel
    return derivation.inverted() if part.polarity < 0 and not stated else derivation


def _if_present(part: TraceModel | None, channels: Sequence[str]) -> Derivation | None:
    with suppress(InputError):
        return _named(part, "", part.channel, channels) if part and part.channel else None
    return None


def _is_site_of(part: TraceModel, named: Derivation | None, own: Derivation | None, channels: Sequence[str]) -> bool:
    """Whether the user has named the plain trace that a weighting stands for, or the weighting itself."""
    if not (named and own):
        return False
    with suppress(InputError):
        return named.is_same(own) or bool(part.site and named.columns == derive(part.site, channels).columns)
    return False
