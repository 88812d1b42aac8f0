"""Publishes a recording as an LSL stream."""

import logging
import math
import os
import threading
import time
from pathlib import Path

import numpy as np

from streampeak.acquisition.discovery import REPLAY_ID
from streampeak.acquisition.playback import FileSource
from streampeak.core.liblsl import pylsl

log = logging.getLogger(__name__)

LINGER_S = 0.5  # Lets listeners drain the last samples before the outlet goes.


def publish(
    source: FileSource,
    stop: threading.Event,
    *,
    name: str | None = None,
    wait: bool = False,
    seconds: float | None = None,
) -> None:
    """The signal as `name`, and any markers as `name-markers`. With `wait`, start when a listener connects."""
    lsl = pylsl()
    name = name or Path(source.name).stem
    identity = f"{REPLAY_ID}-{os.getpid()}-{name}"
    info = lsl.StreamInfo(name, "EEG", len(source.channels), source.rate_hz, lsl.cf_double64, identity)
    info.set_channel_labels(list(source.channels))
    info.set_channel_units("microvolts")
    outlet = lsl.StreamOutlet(info)
    labels = sorted(source.recording.labels, reverse=True)
    marker_info = lsl.StreamInfo(
        f"{name}-markers", "Markers", 1, lsl.IRREGULAR_RATE, lsl.cf_string, f"{identity}-markers"
    )
    markers = lsl.StreamOutlet(marker_info) if labels else None
    log.info("Publishing %s as the LSL stream %r.%s", source.name, name, " Waiting for a listener." * wait)
    while wait and not stop.is_set() and not outlet.wait_for_consumers(0.1):
        pass
    origin = lsl.local_clock()
    while not stop.is_set() and source.position < (seconds or math.inf) * source.rate_hz:
        start = source.position
        try:
            chunk = source.read()
        except EOFError:
            break
        if chunk:
            outlet.push_chunk(chunk.samples, (origin + np.arange(start, source.position) / source.rate_hz).tolist())
        while markers and labels and labels[-1].onset_s * source.rate_hz < source.position:
            label = labels.pop()
            markers.push_sample([label.name], origin + label.onset_s)
    time.sleep(LINGER_S)
