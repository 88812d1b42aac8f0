"""Time to click a 40-pixel target on 1920 x 1080: python scripts/cursor_trials.py [--people 8] [--targets 50]

Each simulated person sits through the standard guided session, and then uses the cursor through the detector with
that model. The time runs from turning to a target until it is clicked.
"""

import argparse

import numpy as np
from measuring import report
from simulated_use import closed_loop, guided_session

from streampeak.control.cursor import Cursor, Tool
from streampeak.control.settings import CursorSettings
from streampeak.practice.simulated_cursor_user import SimulatedCursorUser
from streampeak.practice.worlds import Targets
from streampeak.simulation.person import Person
from streampeak.training.calibration import trained_on

SCREEN = (1920, 1080)
PATIENCE_S = 60.0  # For each target, on average.


def trial(who: int, count: int) -> Targets:
    cursor = Cursor(CursorSettings(), SCREEN)
    targets = Targets(SCREEN, who, [Tool.CLICK])
    user = SimulatedCursorUser(Person(who), cursor, targets, who)
    for action in closed_loop(trained_on([guided_session(who)]).model, user, cursor, count * PATIENCE_S):
        targets.take(action)
        if len(targets.times_s) == count:
            return targets
    targets.times_s.append(count * PATIENCE_S - sum(targets.times_s))  # Stuck, and the time still counts.
    return targets


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=8)
    parser.add_argument("--targets", type=int, default=50)
    arguments = parser.parse_args()
    runs = [trial(who, arguments.targets) for who in range(arguments.people)]
    for who, targets in enumerate(runs):
        report(
            f"person {who}", targets=len(targets.times_s), mean_s=np.mean(targets.times_s), wrong_clicks=targets.misses
        )
    times_s = np.concatenate([targets.times_s for targets in runs])
    wrong = sum(targets.misses for targets in runs)
    report("all", targets=len(times_s), mean_s=times_s.mean(), p90_s=np.quantile(times_s, 0.9), wrong_clicks=wrong)


if __name__ == "__main__":
    main()
