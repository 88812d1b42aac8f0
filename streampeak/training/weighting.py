"""Learns, for each trace, the weighting of the channels that shows its gestures best, at rest and in a moving chair."""

import numpy as np

from streampeak.detection.candidates import BLINK, CLOSURE, GAZE
from streampeak.detection.channels import Mix, columns_in_order, weighted
from streampeak.detection.filters import MOST_COLUMNS
from streampeak.recordings.recording import Recording
from streampeak.training.dataset.conditions import microvolt
from streampeak.training.dataset.segments import Segment
from streampeak.training.patterns import noise_of

BIN_S = 0.04
ALWAYS_USED = 3  # Channels: one for each trace, and one to witness the noise.
LEAST_GAIN = 1.04  # In signal to noise. Each further electrode is one more that can fail.
SHRINKAGE = 0.01
CHAIR_UV = (35.0, 14.0)  # RMS change over 0.12 s in a moving chair: what all electrodes share, and each one's own.


class Channels:
    """Every channel that all the recordings share and that is sound throughout, as its change over 0.12 s."""

    def __init__(self, recordings: list[Recording]) -> None:
        self._recordings = recordings
        shared = [name for name in recordings[0].channels if all(r.channels.count(name) == 1 for r in recordings)]
        self._changes = []
        sound = np.ones(len(shared), bool)
        for recording in recordings if len(shared) > 1 else ():
            width = round(BIN_S * recording.rate_hz)
            parts = []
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

    def mixed(self, segments: list[Segment], mixes: list[Mix]) -> list[Segment]:
        """The segments, with the weightings as their traces."""
        result = []
        for segment, recording in zip(segments, self._recordings, strict=True):
            blink, gaze = (weighted(mix, recording.channels) if mix else None for mix in mixes)
            result.append(segment.reading(recording.read(columns_in_order((blink, gaze))), (blink, gaze)))
        return result

    def learn(self, segments: list[Segment], chair: float = 1.0) -> list[Mix] | None:
        """Fisher's discriminant between each trace's located gestures and all the rest.

        The rest gets `chair` times a chair's noise. None where there is only one channel, or too little to learn from.
        """
        problems = {role: self._problem(segments, role, chair) for role in segments[0].roles if len(self.names) > 1}
        known = {role: problem for role, problem in problems.items() if problem}
        if len(known) < len(segments[0].roles):
            return None

        def weights_of(role: int, columns: list[int]) -> np.ndarray:
            pattern, noise = known[role]
            return np.linalg.solve(noise[np.ix_(columns, columns)], pattern[columns])

        def clarity(columns: list[int]) -> float:
            return float(np.prod([known[role][0][columns] @ weights_of(role, columns) for role in known])) ** 0.5

        chosen: list[int] = []
        while len(chosen) < min(MOST_COLUMNS, len(self.names)):
            best = max(([*chosen, column] for column in range(len(self.names)) if column not in chosen), key=clarity)
            if len(chosen) >= ALWAYS_USED and clarity(best) < LEAST_GAIN ** len(known) * clarity(chosen):
                break
            chosen = best
        chosen.sort()
        mixes = [self._mix(chosen, weights_of(role, chosen)) if role in known else () for role in (BLINK, GAZE)]
        return mixes if all(mixes[role] for role in known) else None

    def _mix(self, columns: list[int], weights: np.ndarray) -> Mix:
        rounded = np.round(weights / max(np.abs(weights).max(), 1e-300), 2).tolist()
        return tuple((self.names[column], weight) for column, weight in zip(columns, rounded, strict=True) if weight)

    def _problem(self, segments: list[Segment], role: int, chair: float) -> tuple[np.ndarray, np.ndarray] | None:
        """The change that a trace's gestures make, and the covariance of everything else."""
        gestures = []
        rest = []
        for segment, (bin_s, changes) in zip(segments, self._changes, strict=False):
            times_s = (np.arange(len(changes)) + 2) * bin_s
            free = np.ones(len(changes), bool)
            for mark in segment.marks[role] if len(changes) else ():
                fastest_s = mark.time_s - 0.06 * (role == BLINK)
                gestures.append(mark.sign * changes[np.abs(times_s - fastest_s).argmin()])
            for mark in segment.marks[role] + segment.marks[CLOSURE] if role == BLINK else segment.marks[GAZE]:
                free &= (times_s < mark.time_s - 0.3) | (times_s > mark.time_s + mark.span_s + 0.4)
            for span in segment.unknown.get(role, ()):
                free &= (times_s < span.onset_s - 0.1) | (times_s > span.end_s + 0.1)
            rest.append(changes[free])
        if not gestures or len(others := np.concatenate(rest)) < 10 * len(self.names):
            return None
        noise = noise_of(others)  # The other trace's gestures count for little: the networks tell those apart.
        noise += np.diag(SHRINKAGE * np.diag(noise) + 1e-30)
        shared, own = chair * microvolt(np.median(np.abs(others), axis=0)) * np.array(CHAIR_UV)
        return np.median(gestures, axis=0), noise + shared**2 + own**2 * np.eye(len(noise))
