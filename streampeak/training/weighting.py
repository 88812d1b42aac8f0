"""Learns a weighting of the channels that shows one kind of gesture, and hides the others."""

from dataclasses import replace

import numpy as np

from streampeak.detection.candidates import BLINK, CLOSURE, GAZE
from streampeak.detection.filters import MOST_COLUMNS
from streampeak.recordings.recording import Recording
from streampeak.training.material.takes import Take

BIN_S = 0.04
LEAST_GAIN = 1.04  # In signal to noise. Each further electrode is one more that can fail.
SHRINKAGE = 0.01
Mix = tuple[tuple[str, float], ...]


class Channels:
    """Every channel that all the recordings share and that is sound throughout, as its change over 0.12 s."""

    def __init__(self, recordings: list[Recording]) -> None:
        self._recordings = recordings
        shared = [name for name in recordings[0].channels if all(r.channels.count(name) == 1 for r in recordings)]
        self._changes, sound = [], np.ones(len(shared), bool)
        for recording in recordings if len(shared) > 1 else ():
            width, parts = round(BIN_S * recording.rate_hz), []
            columns = [recording.channels.index(name) for name in shared]
            for start in range(0, recording.length, 256 * width):
                block = recording.read(columns, start, start + 256 * width)
                parts.append(block[: len(block) // width * width].reshape(-1, width, len(shared)).mean(axis=1))
            levels = np.concatenate(parts)
            with np.errstate(invalid="ignore"):
                changes = levels[3:] - levels[:-3]
            # A counter, a trigger or a dead electrode makes the same change over and over.
            lively = np.isfinite(changes[1:]) & (changes[1:] != changes[:-1])
            sound &= lively.sum(axis=0) >= 0.9 * lively.any(axis=1).sum()
            self._changes.append((width / recording.rate_hz, np.nan_to_num(changes, posinf=0, neginf=0)))
        self.names = [name for name, is_sound in zip(shared, sound, strict=True) if is_sound and self._changes]
        self._changes = [(bin_s, changes[:, sound]) for bin_s, changes in self._changes]

    def mixed(self, takes: list[Take], role: int, mix: Mix) -> list[Take]:
        """The takes, with the weighting as one of their traces."""
        names, weights = zip(*mix, strict=True)
        result = [replace(take, traces=take.traces.copy()) for take in takes]
        for take, recording in zip(result, self._recordings, strict=True):
            take.traces[:, role] = recording.read([recording.channels.index(name) for name in names]) @ weights
        return result

    def learn(self, takes: list[Take], role: int) -> Mix:
        """Fisher's discriminant between the located gestures and all the rest; empty if one channel is best."""
        gestures, rest = [], []
        for take, (bin_s, changes) in zip(takes, self._changes, strict=False):
            times_s, free = (np.arange(len(changes)) + 2) * bin_s, np.ones(len(changes), bool)
            for mark in take.marks[role] if len(changes) else ():
                fastest_s = mark.time_s - 0.06 * (role == BLINK)
                gestures.append(mark.sign * changes[np.abs(times_s - fastest_s).argmin()])
            for mark in take.marks[role] + take.marks[CLOSURE] if role == BLINK else take.marks[GAZE]:
                free &= (times_s < mark.time_s - 0.3) | (times_s > mark.time_s + mark.span_s + 0.4)
            for span in take.unknown[role]:
                free &= (times_s < span.onset_s - 0.1) | (times_s > span.end_s + 0.1)
            rest.append(changes[free])
        if len(self.names) < 2 or not gestures or len(others := np.concatenate(rest)) < 10 * len(self.names):
            return ()
        pattern, noise = np.median(gestures, axis=0), others.T @ others / len(others)
        noise += np.diag(SHRINKAGE * np.diag(noise) + 1e-30)

        def weights_of(columns: list[int]) -> np.ndarray:
            return np.linalg.solve(noise[np.ix_(columns, columns)], pattern[columns])

        def clarity(columns: list[int]) -> float:
            return float(pattern[columns] @ weights_of(columns)) ** 0.5

        chosen: list[int] = []
        while len(chosen) < min(MOST_COLUMNS, len(self.names)):
            best = max(([*chosen, column] for column in range(len(self.names)) if column not in chosen), key=clarity)
            if len(chosen) > 2 and clarity(best) < LEAST_GAIN * clarity(chosen):
                break
            chosen = best
        weights = weights_of(sorted(chosen))
        weights = np.round(weights / max(np.abs(weights).max(), 1e-300), 2).tolist()
        mix = tuple(
            (self.names[column], weight) for column, weight in zip(sorted(chosen), weights, strict=True) if weight
        )
        return mix if len(mix) > 1 else ()
