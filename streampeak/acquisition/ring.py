"""The preallocated buffer between the acquisition thread and the detector."""

import threading
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, slots=True)
class Piece:
    """Consecutive samples. What lies between one piece and the next is missing."""

    start: int
    samples: np.ndarray
    first_born: float
    last_born: float
    """When the first and the last sample were measured, on this computer's monotonic clock."""
    lsl_origin: float
    """The LSL time of sample 0."""

    @property
    def stop(self) -> int:
        return self.start + len(self.samples)


class RingBuffer:
    """For one writer and one reader. When full, the oldest samples are overwritten and counted in `overrun`."""

    def __init__(self, capacity: int, channels: int) -> None:
        self.capacity = capacity
        self.overrun = 0
        self._samples = np.zeros((capacity, channels))
        self._notes = np.zeros((capacity, 4))  # Per sample: its piece's offset in the signal, births and LSL origin.
        self._written = self._read = 0
        self._closed = False
        self._changed = threading.Condition(threading.Lock())

    def __len__(self) -> int:
        return self._written - self._read

    def write(self, piece: Piece) -> None:
        with self._changed:
            note = (piece.start - self._written, piece.first_born, piece.last_born, piece.lsl_origin)
            samples = piece.samples
            while len(samples):
                slot = self._written % self.capacity
                count = min(len(samples), self.capacity - slot)
                self._samples[slot : slot + count] = samples[:count]
                self._notes[slot : slot + count] = note
                samples = samples[count:]
                self._written = self._written + count
            if (excess := len(self) - self.capacity) > 0:
                self.overrun = self.overrun + excess
                self._read = self._read + excess
            self._changed.notify()

    def read(self, most: int) -> Piece | None:
        """Wait for samples, and return up to `most` consecutive ones; None once closed and empty."""
        with self._changed:
            while not len(self):
                if self._closed:
                    return None
                self._changed.wait()
            slot = self._read % self.capacity
            count = min(len(self), most, self.capacity - slot)
            offset, first_born, _, _ = self._notes[slot].tolist()
            if self._notes[slot + count - 1, 0] != offset:
                count = int(np.argmax(self._notes[slot : slot + count, 0] != offset))
            _, _, last_born, origin = self._notes[slot + count - 1].tolist()
            piece = Piece(
                self._read + int(offset), self._samples[slot : slot + count].copy(), first_born, last_born, origin
            )
            self._read += count
            return piece

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
