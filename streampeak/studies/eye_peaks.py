"""The papers' kind of data set from labelled recordings: blink and look candidates pooled, 16 features each."""

import logging

import numpy as np

from streampeak.core.errors import InputError
from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.channels import best_sites, derive
from streampeak.detection.features import PAPER_FEATURE_COUNT
from streampeak.detection.model import Model
from streampeak.recordings import open_recording
from streampeak.studies.study import FOLDS, Setup
from streampeak.training.dataset.examples import Examples, examples_of
from streampeak.training.dataset.labels import blink_polarity, gaze_polarity, locate
from streampeak.training.dataset.segments import Segment
from streampeak.training.searches import LOCATING, tuned

log = logging.getLogger(__name__)

SUFFIXES = (".edf", ".bdf", ".gdf", ".vhdr", ".fif", ".set", ".xdf")
FEWEST_TRUE = 10 * FOLDS


def _segments(setup: Setup) -> list[Segment]:
    files = [
        file
        for path in setup.paths
        for file in (sorted(f for f in path.iterdir() if f.suffix.lower() in SUFFIXES) if path.is_dir() else [path])
    ]
    if not files:
        raise InputError(f"There are no recordings in {setup.paths[0]}. Give labelled recordings, or their folder.")
    segments = []
    for recording in map(open_recording, files):
        named = [derive(name, recording.channels) if name else None for name in (setup.blink, setup.gaze)]
        segments.append(Segment.of(recording, *(named if any(named) else best_sites(recording.channels))))
    return _without_excerpts(segments)


def _without_excerpts(segments: list[Segment]) -> list[Segment]:
    """A recording spliced from another would put the same peaks on both sides of a fold."""
    kept: list[Segment] = []
    for segment in sorted(segments, key=lambda segment: -segment.duration_s):
        steps = np.diff(segment.traces[:, segment.roles[0]])
        probes = [steps[start : start + 64] for start in np.linspace(0, len(steps) - 64, 12).astype(int)[1:-1]]
        if source := next((other for other in kept if _holds_any(other, segment.roles[0], probes)), None):
            log.info("Leaving out %s, which repeats signal of %s.", segment.name, source.name)
        else:
            kept.append(segment)
    return sorted(kept, key=lambda segment: segment.name)


def _holds_any(segment: Segment, role: int, probes: list[np.ndarray]) -> bool:
    steps = np.diff(segment.traces[:, role])
    for probe in (probe for probe in probes if len(probe) == 64 and probe.std() > 0):
        places = np.arange(max(len(steps) - len(probe), 0))
        for offset, value in enumerate(probe):
            places = places[np.abs(steps[places + offset] - value) < 0.02 * probe.std()]
        if len(places):
            return True
    return False


def eye_peaks(setup: Setup) -> tuple[Examples, np.ndarray]:
    """The examples, and for each the group that must stay in one fold: its recording, or with few its block of time."""
    segments = _segments(setup)
    guide = Model.default()
    polarity = [
        blink_polarity(segments) if BLINK in segments[0].roles else 1,
        gaze_polarity(segments, guide) if GAZE in segments[0].roles else 1,
    ]
    parts = []
    owners = []
    for number, segment in enumerate(locate(segment.with_polarities(polarity), guide) for segment in segments):
        examples = examples_of(segment, tuned(guide, LOCATING), first_block=number << 20)
        for views in (examples[role] for role in segment.roles):
            last = views[np.diff(views.candidate, append=-1) != 0]  # The papers wait for the whole peak.
            parts.append(Examples.plain(last.features[:, :PAPER_FEATURE_COUNT].astype(float), last.true, last.block))
            owners.append(np.full(len(last), number))
    pooled = Examples.joined(parts)
    if (found := np.count_nonzero(pooled.true)) < FEWEST_TRUE:
        raise InputError(f"Too few examples: {found} labelled blinks and looks, and a study needs {FEWEST_TRUE}.")
    return pooled, np.concatenate(owners) if len(segments) >= 2 * FOLDS else pooled.block
