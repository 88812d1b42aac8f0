"""From what a user calls a trace (`Fp1`, `F7-F8`, `-TP9`, `2`) to the columns that make it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from streampeak.core.errors import InputError
from streampeak.core.sites import banked, column_of

# Best first. On a Muse headband the reference is on the forehead, so blinks show, inverted, behind the ear.
BLINK_SITES = (
    *("Fp1", "Fp2", "Fpz", "VEOG", "F9", "F10", "AF3", "AF4", "AFz", "-TP9"),
    *("AF7", "AF8", "EOG", "F7", "F8", "F3", "F4", "Fz"),
)
GAZE_SITES = (
    *("F9-F10", "F7-F8", "HEOG", "AF7-AF8", "FT9-FT10", "FT7-FT8", "F5-F6", "FC5-FC6"),
    *("T7-T8", "T3-T4", "F3-F4", "C5-C6", "C3-C4", "C1-C2"),
)
Mix = tuple[tuple[str, float], ...]
"""(channel, weight) pairs."""


@dataclass(frozen=True)
class Derivation:
    """`sign` times the weighted sum of some columns."""

    name: str
    columns: tuple[int, ...]
    weights: tuple[float, ...] = (1.0,)
    sign: float = 1.0

    @property
    def plus(self) -> int:
        return self.columns[0]

    @property
    def minus(self) -> int:
        """The second column of a plain difference, or -1."""
        return self.columns[1] if self.weights == (1.0, -1.0) else -1

    def of(self, samples: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return self.sign * (samples[:, self.columns] * self.weights).sum(axis=1)

    def weights_on(self, columns: Sequence[int]) -> np.ndarray:
        """With the sign, and with 0 for a column that is no part of it."""
        weights = dict(zip(self.columns, self.weights, strict=True))
        return self.sign * np.array([weights.get(column, 0.0) for column in columns])

    def is_same(self, other: "Derivation | None") -> bool:
        """Whatever each is called."""
        if other is None or set(self.columns) != set(other.columns):
            return False
        return np.array_equal(self.weights_on(self.columns), other.weights_on(self.columns))

    def inverted(self) -> "Derivation":
        return replace(self, sign=-self.sign)

    def within(self, columns: Sequence[int]) -> "Derivation":
        """The same trace in an array that holds only `columns`."""
        return replace(self, columns=tuple(map(columns.index, self.columns)))

    def __str__(self) -> str:
        stated = self.name.startswith("-") and self.weights[0] > 0
        return self.name if (self.sign < 0) == stated else f"{self.name} (inverted)"


def columns_in_order(traces: Iterable[Derivation | None]) -> tuple[int, ...]:
    """Each once, as the traces name them. A montage's channels are in this order."""
    return tuple(dict.fromkeys(column for trace in traces if trace for column in trace.columns))


def _find(expression: str, channels: Sequence[str]) -> Derivation | None:
    if (column := column_of(expression, channels)) is not None:
        return Derivation(expression, (column,))
    if expression.startswith("-"):
        inner = _find(expression[1:], channels) if not expression.startswith("--") else None
        return inner and replace(inner.inverted(), name=expression)
    for dash in re.finditer("-", expression):
        plus = column_of(expression[: dash.start()], channels)
        minus = column_of(expression[dash.end() :], channels)
        if plus is not None and minus is not None:
            if plus == minus:
                raise InputError(f"{expression} takes a channel from itself. Name two different channels.")
            return Derivation(expression, (plus, minus), (1.0, -1.0))
    return None


def derive(expression: str, channels: Sequence[str]) -> Derivation:
    if found := _find(expression.strip(), channels) if expression.strip() else None:
        return found
    raise InputError(
        f"There is no channel {expression!r}. The channels are {', '.join(channels)}. "
        "Choose with --blink and --gaze, by name or by number."
    )


def mix_name(mix: Sequence[tuple[str, float]]) -> str:
    return " ".join(f"{weight:+.2f}*{channel}" for channel, weight in mix).removeprefix("+")


def weighted(mix: Sequence[tuple[str, float]], channels: Sequence[str]) -> Derivation:
    """The trace that (channel, weight) pairs make."""
    columns = tuple(derive(channel, channels).columns[0] for channel, _ in mix)
    return Derivation(mix_name(mix), columns, tuple(weight for _, weight in mix))


def best_sites(channels: Sequence[str]) -> tuple[Derivation | None, Derivation | None]:
    """The (blink, gaze) traces to use when the user names none."""
    banks = banked(channels)
    channels = ["" if bank else label for label, bank in zip(channels, banks, strict=True)]
    blink, gaze = (
        next((found for name in sites if (found := _find(name, channels))), None) for sites in (BLINK_SITES, GAZE_SITES)
    )
    if blink or gaze:
        return blink, gaze
    if any(banks):
        raise InputError(
            "The channels are labelled by bank (A1, A2...), so a label such as F9 or C3 is not that site. "
            "Choose those near the eyes with --blink and --gaze."
        )
    if len(channels) == 1:
        return Derivation(channels[0], (0,)), None
    raise InputError(
        f"None of the channels ({', '.join(channels)}) is a known site near the eyes. "
        "Choose with --blink and --gaze, by name or by number, or name them with --channels."
    )
