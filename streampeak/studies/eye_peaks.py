"""The papers' kind of data set from labelled recordings: blink and look candidates pooled, 16 features each."""

import logging

import numpy as np

from streampeak.detection.candidates import BLINK, GAZE
from streampeak.detection.channels import best_sites, derive
from streampeak.detection.features import PAPER_FEATURE_COUNT
from streampeak.detection.model import Model
from streampeak.errors import InputError
from streampeak.recordings import open_recording
from streampeak.studies.study import FOLDS, Setup
from streampeak.training.material.examples import Examples, examples_of
from streampeak.training.material.labels import blink_polarity, gaze_polarity, locate
from streampeak.training.material.takes import Take
from streampeak.training.searches import LOCATING, tuned

log = logging.getLogger(__name__)

SUFFIXES = (".edf", ".bdf", ".gdf", ".vhdr", ".fif", ".set", ".xdf")
FEWEST_TRUE = 10 * FOLDS


def _takes(setup: Setup) -> list[Take]:
    files = [
        file
        for path in setup.paths
        for file in (sorted(f for f in path.iterdir() if f.suffix.lower() in SUFFIXES) if path.is_dir() else [path])
    ]
    if not files:
        raise InputError(f"There are no recordings in {setup.paths[0]}. Give labelled recordings, or their folder.")
    takes = []
    for recording in map(open_recording, files):
        named = [derive(name, recording.channels) if name else None for name in (setup.blink, setup.gaze)]
        takes.append(Take.of(recording, *(named if any(named) else best_sites(recording.channels))))
    return _without_excerpts(takes)


def _without_excerpts(takes: list[Take]) -> list[Take]:
    """A recording spliced from another would put the same peaks on both sides of a fold."""
    kept: list[Take] = []
    for take in sorted(takes, key=lambda take: -take.duration_s):
        steps = np.diff(take.traces[:, take.roles[0]])
        probes = [steps[start : start + 64] for start in np.linspace(0, len(steps) - 64, 12).astype(int)[1:-1]]
        if source := next((other for other in kept if _holds_any(other, take.roles[0], probes)), None):
            log.info("Leaving out %s, which repeats signal of %s.", take.name, source.name)
        else:
            kept.append(take)
    return sorted(kept, key=lambda take: take.name)


def _holds_any(take: Take, role: int, probes: list[np.ndarray]) -> bool:
    steps = np.diff(take.traces[:, role])
    for probe in (probe for probe in probes if len(probe) == 64 and probe.std() > 0):
        places = np.arange(max(len(steps) - len(probe), 0))
        for offset, value in enumerate(probe):
            places = places[np.abs(steps[places + offset] - value) < 0.02 * probe.std()]
        if len(places):
            return True
    return False


def eye_peaks(setup: Setup) -> tuple[Examples, np.ndarray]:
    """The examples, and for each the group that must stay in one fold: its recording, or with few its block of time."""
    takes, guide = _takes(setup), Model.default()
    polarity = [
        blink_polarity(takes) if BLINK in takes[0].roles else 1,
        gaze_polarity(takes, guide) if GAZE in takes[0].roles else 1,
    ]
    parts, owners = [], []
    for number, take in enumerate(locate(take.with_polarities(polarity), guide) for take in takes):
        examples = examples_of(take, tuned(guide, LOCATING), first_block=number << 20)
        for views in (examples[role] for role in take.roles):
            last = views[np.diff(views.candidate, append=-1) != 0]  # The papers wait for the whole peak.
            parts.append(Examples.plain(last.features[:, :PAPER_FEATURE_COUNT].astype(float), last.true, last.block))
            owners.append(np.full(len(last), number))
    pooled = Examples.joined(parts)
    if (found := np.count_nonzero(pooled.true)) < FEWEST_TRUE:
        raise InputError(f"Too few examples: {found} labelled blinks and looks, and a study needs {FEWEST_TRUE}.")
    return pooled, np.concatenate(owners) if len(takes) >= 2 * FOLDS else pooled.block
