"""Rows and columns, from text or from an array, before anything is known about what they mean."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from streampeak.core.errors import InputError
from streampeak.recordings.recording import check_width

LOOKED_AT = 5000  # Rows of an array from which a column's role is told.
BATCH = 20_000
Batch = tuple[np.ndarray, list[list[str]]]


@dataclass(frozen=True, kw_only=True)
class Table:
    names: list[str]
    """Empty strings where there is no header."""
    units: list[str]
    head: np.ndarray
    """The first rows, with NaN for text."""
    preamble: str = ""
    clock_text: list[int] = field(default_factory=list)
    """Columns of written-out times."""
    words: list[int] = field(default_factory=list)
    """Columns of other text."""
    captions: list[str] = field(default_factory=list)
    """Names from outside the array, which say nothing about a column's role."""

    @property
    def width(self) -> int:
        return self.head.shape[1]

    def batches(self, numeric: Sequence[int], worded: Sequence[int]) -> Iterator[Batch]:
        """The `numeric` columns as an array and the `worded` ones as rows of text, some thousand rows at a time."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class ArrayTable(Table):
    values: np.ndarray

    @staticmethod
    def of(values: np.ndarray, names: Sequence[str] = (), preamble: str = "") -> "ArrayTable":
        """The longer side is time."""
        values = np.squeeze(values)
        if values.ndim not in (1, 2) or values.dtype.kind not in "fiu" or not values.size:
            raise InputError(f"it holds {values.dtype} of shape {values.shape}, not numbers as samples by channels.")
        values = values.reshape(len(values), -1)
        values = values.T if values.shape[1] > values.shape[0] else values
        check_width(width := values.shape[1])
        head = np.asarray(values[:LOOKED_AT], dtype=np.float64)
        return ArrayTable(
            names=list(names) or [""] * width, units=[""] * width, head=head, preamble=preamble, values=values
        )

    def batches(self, numeric: Sequence[int], worded: Sequence[int]) -> Iterator[Batch]:
        for start in range(0, len(self.values), BATCH):
            rows = self.values[start : start + BATCH]
            words = [[f"{value:.10g}" for value in row] for row in rows[:, worded].tolist()] if worded else []
            yield rows[:, numeric].astype(np.float64), words
