"""Opens the windows, or says why that cannot be done."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from streampeak.acquisition.discovery import AmbiguousStream
from streampeak.acquisition.source import Source
from streampeak.cli.terminal.reporter import Reporter
from streampeak.cli.terminal.running import attendants_keys, conclude
from streampeak.cli.terminal.signals import stop_on_signals
from streampeak.cli.terminal.sounds import add_sounds
from streampeak.core.errors import InputError, remedy
from streampeak.live.plan import Plan
from streampeak.live.session import Session

if TYPE_CHECKING:
    from streampeak.guided.calibration_session import CalibrationSession
    from streampeak.guided.daily_check import DailyCheck

log = logging.getLogger(__name__)

PROBE = "from PyQt5.QtWidgets import QApplication; QApplication([])"


def obstacle() -> str | None:
    """Why no window can open, if so."""
    if missing := [module for module in ("PyQt5", "pyqtgraph") if not find_spec(module)]:
        return f"The window needs {' and '.join(missing)}. {remedy(missing[0], 'gui')}."
    if sys.platform != "linux":
        return None
    if not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        return "There is no display for the window."
    # Qt aborts the whole process when it cannot start, so another process finds out.
    if subprocess.run([sys.executable, "-c", PROBE], capture_output=True).returncode:
        return "Qt cannot open the display. Check DISPLAY; on Debian, install libxcb-xinerama0 and libxcb-icccm4."
    return None


def can_open(*, headless: bool, instead: str = "Running in the terminal instead.") -> bool:
    """For a command that also works in the terminal."""
    cause = None if headless else obstacle()
    if cause:
        log.info("%s %s", cause, instead)
    return not (headless or cause)


def wants_windows(plan: Plan, *, paced: bool) -> bool:
    """The keyboard, and over a real pointer the overlay. A dry run at another speed is for nobody to watch."""
    return plan.moves_pointer or (plan.mode == "type" and (paced or not plan.is_dry_run))


def _show(make: Callable[[str], Source], spec: str, plan: Plan, build: Callable[[Session], Any]) -> None:
    from streampeak.gui import application, screens
    from streampeak.gui.chooser import choose_source
    from streampeak.gui.desk_windows import DeskWindows
    from streampeak.gui.notices import connect_with_notice

    app = application.start()
    plan = replace(plan, desktop=screens.desktop()) if plan.moves_pointer else plan
    while True:
        session = Session(make(spec), plan)
        with stop_on_signals(session.live.stopping):
            try:
                session.open(connect_with_notice)
            except AmbiguousStream as error:
                if not (spec := choose_source(error.streams, session.live.stopping) or ""):
                    return
                continue
            with closing(session), ExitStack() as stack:
                window = build(session)
                if session.desk and plan.has_windows and not plan.is_practice:
                    stack.callback(DeskWindows(session, session.desk).take_down)
                add_sounds(session)
                stack.enter_context(attendants_keys(session, has_window=True))
                session.start()
                application.run(app, window, session)
        conclude(session)
        with stop_on_signals(stop := threading.Event()):
            if not (window and window.wants_other_source and (spec := choose_source(None, stop) or "")):
                return
        plan = plan.without_recording()


def monitor(make: Callable[[str], Source], spec: str, plan: Plan, *, practice: bool) -> None:
    if cause := obstacle():
        raise InputError(f"{cause} Or leave out --gui and --practice.")
    from streampeak.gui.monitor import Monitor

    _show(make, spec, plan, lambda session: Monitor(session, practice=practice))


def desk_alone(make: Callable[[str], Source], spec: str, plan: Plan) -> None:
    def no_window(session: Session) -> None:
        Reporter(session)

    _show(make, spec, plan, no_window)


def wizard(
    make: Callable[[str], Source], spec: str, plan: Plan, begin: Callable[[Session], "CalibrationSession"]
) -> None:
    from streampeak.gui.wizard import Wizard

    _show(make, spec, plan, lambda session: Wizard(begin(session)))


def check(make: Callable[[str], Source], spec: str, plan: Plan, begin: Callable[[Session], "DailyCheck"]) -> None:
    from streampeak.gui.check import CheckWindow

    _show(make, spec, plan, lambda session: CheckWindow(begin(session)))
