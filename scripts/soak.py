"""A simulated person over LSL with faults: python scripts/soak.py [--faults 200] [--minutes 10]"""

import argparse
import math
import os
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack

import numpy as np
from faults import BY_TIMEOUT, FAULTS, Outcome, strike_all
from measuring import open_outlet, paced, report, sending, session_on

from streampeak.core.events import SIGNAL_LOST, SIGNAL_OK
from streampeak.core.liblsl import pylsl
from streampeak.simulation.person import simulate
from streampeak.training.metrics import Scores

RATE_HZ = 256
OUTAGES = ("freeze", "backlog", "restart", "new id", "nan", "infinity", "flat", "rail", "electrode off")
HARMLESS = ("drop", "stamps jump", "stamps repeat")
RECOVERY_S = 2.0
PROMISED_S = 0.25
Fault = tuple[str, float, float]


def plan_faults(seconds: float, seed: int) -> list[Fault]:
    rng = np.random.default_rng(seed)
    faults = []
    start_s = 6.0
    while start_s < seconds - 8:
        kind = str(rng.choice(OUTAGES + HARMLESS))
        faults.append((kind, start_s, start_s + (0.04 if kind == "drop" else rng.uniform(0.5, 2.5))))
        start_s = faults[-1][2] + rng.uniform(6, 14)
    return faults


def send_badly(name: str, samples: np.ndarray, faults: list[Fault]) -> None:
    outlet = open_outlet(name, 3, RATE_HZ)
    rng = np.random.default_rng(0)
    held = []
    outlet.wait_for_consumers(60)
    origin = pylsl().local_clock()
    previous = None
    source_id = name
    for rows in paced(len(samples), RATE_HZ):
        chunk = samples[rows].copy()
        stamps = origin + np.arange(rows.start, rows.stop) / RATE_HZ
        fault = next((fault for fault in faults if fault[1] <= rows.start / RATE_HZ < fault[2]), None)
        kind, column = (fault[0], faults.index(fault) % 3) if fault else (None, 0)
        if kind in ("restart", "new id"):
            outlet = None
            source_id = f"{name}-{rows.start}" if kind == "new id" else source_id
        elif outlet is None:
            outlet = open_outlet(name, 3, RATE_HZ, source_id)
        if kind == "stamps jump" and fault != previous:
            origin += rng.choice([-1, 1]) * rng.uniform(1, 1000)
        elif kind == "stamps repeat":
            stamps[:] = origin
        elif kind == "electrode off":
            chunk[:, column] += 3000 * np.sin(stamps * 2 * np.pi * 50) + rng.normal(0, 1000, len(chunk))
        elif kind in (levels := {"nan": np.nan, "infinity": np.inf, "flat": 0.0, "rail": 250_000.0}):
            chunk[:, column] = levels[kind]
        previous = fault
        if outlet and kind not in ("freeze", "drop"):
            held.append((chunk, stamps.tolist()))
        while outlet and held and kind != "backlog":
            outlet.push_chunk(*held.pop(0))


def stops(count: int, together: int, seed: int) -> bool:
    """Every kind of fault in turn. Each fourth round keeps both cores busy."""

    def load(stack: ExitStack) -> None:
        for _ in range(os.cpu_count() or 2):
            stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"])).kill)

    outcomes: dict[bool, list[Outcome]] = {False: [], True: []}
    for number in range(math.ceil(count / len(FAULTS))):
        kinds = np.random.default_rng([seed, number]).permutation(list(FAULTS))
        loaded = number % 4 == 3
        for wave in np.array_split(kinds, math.ceil(len(kinds) / together)):
            outcomes[loaded] += strike_all(wave.tolist(), load if loaded else lambda stack: None)
    for kind in FAULTS:
        idle, busy = ([1e3 * o.zero_s for o in outcomes[loaded] if o.fault == kind] for loaded in (False, True))
        report(kind, median_ms=np.median(idle), worst_ms=max(idle), worst_loaded_ms=max(busy, default=None))
    every = outcomes[False] + outcomes[True]
    failures = {
        "never_stopped": sum(math.isinf(outcome.zero_s) for outcome in every),
        "late_when_idle": sum(outcome.zero_s > PROMISED_S for outcome in outcomes[False]),
        "without_zeros": sum(not (outcome.explicit or outcome.fault in BY_TIMEOUT) for outcome in every),
        "moved_again": sum(outcome.moved_again for outcome in every),
    }
    report("stops", faults=len(every), loaded=len(outcomes[True]), **failures)
    return not any(failures.values())


def detection(minutes: float, seed: int) -> bool:
    """One long run, through outages and harmless faults of the stream."""
    seconds = 60 * minutes
    events = []
    person = simulate(seconds + 2, seed)
    faults = plan_faults(seconds, seed)
    with sending(send_badly, person.read(), faults) as name, session_on(name, seconds) as session:
        session.bus.subscribe(events.append)
        session.start()
        session.live.wait()

    def first(kind: str, after_s: float) -> float:
        return next((event.time for event in events if event.kind == kind and event.time >= after_s), np.inf)

    outages = [fault for fault in faults if fault[0] in OUTAGES]
    noticed_s = [first(SIGNAL_LOST, start_s - 0.05) - start_s for _, start_s, _ in outages]
    back_s = [first(SIGNAL_OK, start_s) - stop_s for _, start_s, stop_s in outages]
    scores = Scores()
    scores.add("soak", events, [label for label in person.labels if label.onset_s < seconds - 1], seconds)
    errors = {
        name: [
            (kind, time_s)
            for kind, tally in scores.items()
            for _, time_s in getattr(tally, name)
            if time_s < seconds - 1
        ]
        for name in ("false", "misses")
    }
    unexcused = [kind for kind, t in errors["misses"] if not any(a - 1 <= t <= b + RECOVERY_S for _, a, b in outages)]
    moves_s = np.array([label.onset_s for label in person.labels])
    made_up = [kind for kind, time_s in errors["false"] if np.abs(moves_s - time_s).min() > 0.25]
    report("faults", **Counter(kind for kind, _, _ in faults))
    report(
        "soak",
        outages=len(outages),
        losses=sum(event.kind == SIGNAL_LOST for event in events),
        slowest_notice_ms=1e3 * max(noticed_s, default=0.0),
        slowest_recovery_s=max(back_s, default=0.0),
        hits=sum(tally.hits for tally in scores.values()),
        made_up=len(made_up),
        misnamed=len(errors["false"]) - len(made_up),
        missed_outside_outages=len(unexcused),
        stale=session.live.stale,
    )
    return not (made_up or session.live.error or max(back_s, default=0.0) > RECOVERY_S)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200, help="Against a moving chair; 0 for none.")
    parser.add_argument("--together", type=int, default=9, help="Chairs at a time.")
    parser.add_argument("--minutes", type=float, default=10, help="Of detection through faults; 0 for none.")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    stopped = not arguments.faults or stops(arguments.faults, arguments.together, arguments.seed)
    detected = not arguments.minutes or detection(arguments.minutes, arguments.seed)
    return int(not (stopped and detected))


if __name__ == "__main__":
    sys.exit(main())
