"""64 channels at 2,048 Hz over LSL, detected and recorded: python scripts/load.py [--minutes 10]"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import open_outlet, paced, report, sending, session_on
from scipy import signal

from streampeak.messages import Status
from streampeak.recordings import open_recording
from streampeak.simulation.person import simulate

RATE_HZ = 2048
WIDTH = 64


def send_wide(name: str, seconds: float) -> None:
    three = signal.resample_poly(simulate(seconds + 2).read(), 8, 1, padtype="line").astype(np.float32)
    outlet = open_outlet(name, WIDTH, RATE_HZ)
    columns = np.arange(WIDTH) % 3
    outlet.wait_for_consumers(60)
    for rows in paced(len(three), RATE_HZ):
        outlet.push_chunk(three[rows, columns])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    seconds = 60 * parser.parse_args().minutes
    events = []
    statuses = []
    with tempfile.TemporaryDirectory() as folder, sending(send_wide, seconds) as name:
        with session_on(name, seconds, record=Path(folder, "load.bdf")) as session:
            session.bus.subscribe(events.append)
            session.bus.subscribe(statuses.append, Status)
            began = time.process_time()
            session.start()
            session.live.wait()
        cpu_s = time.process_time() - began
        live = session.live
        recorded_s = open_recording(Path(folder, "load.bdf")).duration_s
    report(
        "load",
        seconds=live.time_s,
        recorded_s=recorded_s,
        overrun=live.ring.overrun,
        missing=live.missing,
        losses=sum(event.kind == "signal_lost" for event in events),
        gestures=sum(event.is_gesture for event in events),
        p99_delay_ms=1e3 * np.quantile([status.delay_s for status in statuses], 0.99),
        percent_of_a_core=100 * cpu_s / seconds,
    )
    return int(bool(live.ring.overrun or live.error))


if __name__ == "__main__":
    sys.exit(main())
