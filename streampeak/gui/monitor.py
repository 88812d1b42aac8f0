"""The monitor: traces, gestures, signal health and the controller's state."""

import time
from collections.abc import Callable

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QCloseEvent, QKeyEvent
from PyQt5.QtWidgets import QGridLayout, QHBoxLayout, QVBoxLayout, QWidget

from streampeak.acquisition.playback import SimSource
from streampeak.control import wording
from streampeak.control.desk import Desk
from streampeak.control.drive import Drive
from streampeak.control.switch import Switch
from streampeak.core.errors import InputError
from streampeak.core.paths import new_recording
from streampeak.gui import panels, simulator_keys
from streampeak.gui.application import FRAME_MS, button, every, label
from streampeak.gui.board import BoardView
from streampeak.gui.feed import Feed
from streampeak.gui.frame_clock import FrameClock
from streampeak.gui.traces import Traces
from streampeak.gui.worlds import RoomView, TargetView, World
from streampeak.live.session import Session
from streampeak.practice.practice_session import Practice

SENSITIVITY_STEP = 0.1


class Monitor(QWidget):
    def __init__(self, session: Session, *, practice: bool = False) -> None:
        super().__init__()
        self.session = session
        self.feed = Feed(session)
        self.wants_other_source = False
        self.frames = 0
        self.practice = Practice(session) if practice else None
        source = session.live.source
        user = self.practice.user if self.practice else None
        self._simulator_keys = (
            simulator_keys.SimulatorKeys(source.person, user) if isinstance(source, SimSource) else None
        )
        self._keys: dict[int, Callable[[], object]] = {
            Qt.Key.Key_R: self.toggle_recording,
            Qt.Key.Key_Plus: lambda: self.change_sensitivity(SENSITIVITY_STEP),
            Qt.Key.Key_Equal: lambda: self.change_sensitivity(SENSITIVITY_STEP),
            Qt.Key.Key_Minus: lambda: self.change_sensitivity(-SENSITIVITY_STEP),
            Qt.Key.Key_C: self.choose_stream,
            Qt.Key.Key_Q: self.close,
        }
        self.setWindowTitle(f"streampeak: {source.name}")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._clock = FrameClock(session)
        self._lay_out()
        self._timer = every(FRAME_MS, self.refresh, self)

    def _lay_out(self) -> None:
        self.banner = panels.make_banner()
        self.traces = Traces(self.feed)
        self.world: World | None = None
        self.caption = label(centred=True)
        self.notice = label(simulator_keys.HELP if self._simulator_keys else "", size=18)
        main = QVBoxLayout()
        desk = self.session.desk
        if self.practice and self.practice.room:
            self.world = RoomView(self.practice.room)
        elif self.practice and self.practice.targets and desk:
            self.world = TargetView(self.practice.targets, desk)
        self.board = BoardView(desk) if self.practice and desk else None
        if self.practice:
            main.addWidget(self.caption)
        if self.world:
            main.addWidget(self.world, 12 if isinstance(self.world, TargetView) else 6)
        if self.board:
            main.addWidget(self.board, 4 if self.world else 14)
        main.addWidget(self.traces, 5)
        self.traces.setVisible(not isinstance(self.session.controller, Desk) or not self.practice)  # They distract.
        main.addWidget(self.notice)

        self.gesture = label(size=34, panel=True, centred=True)
        self.gaze = label(size=28, panel=True, centred=True)
        self.state = label(size=36, panel=True, centred=True)
        self.hint = label(centred=True)
        self.health = label(size=18, panel=True)
        self.stop_button = button("■ STOP (Esc)", self.stop)
        self.stop_button.setObjectName("stop")
        self.record_button = button("", self.toggle_recording)
        self.sensitivity = label(centred=True)
        side = QWidget()
        side.setFixedWidth(400)
        column = QVBoxLayout(side)
        controls = QGridLayout()
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.gesture, 3)
        column.addWidget(self.gaze, 1)
        if self.session.controller:
            self.hint.setFixedHeight(54)
            column.addWidget(self.state, 2)
            column.addWidget(self.hint)
        if isinstance(self.session.controller, Drive):
            column.addWidget(self.stop_button)
        column.addWidget(self.health)
        controls.addWidget(button("-", self._keys[Qt.Key.Key_Minus]), 0, 0)
        controls.addWidget(self.sensitivity, 0, 1, 1, 4)
        controls.addWidget(button("+", self._keys[Qt.Key.Key_Plus]), 0, 5)
        controls.addWidget(self.record_button, 1, 0, 1, 6)
        controls.addWidget(button("Stream (C)", self.choose_stream), 2, 0, 1, 3)
        controls.addWidget(button("Quit (Q)", self.close), 2, 3, 1, 3)
        column.addLayout(controls)

        body = QHBoxLayout()
        page = QVBoxLayout(self)
        main.insertWidget(0, self.banner)
        body.addLayout(main, 1)
        body.addWidget(side)
        page.addLayout(body)

    def refresh(self) -> None:
        feed = self.feed
        recorder = self.session.recorder
        self.frames += 1
        panels.update_banner(self.banner, feed)
        if not self.traces.isHidden():
            self.traces.refresh()
        self.gesture.setText(panels.gesture_text(feed))
        self.gaze.setText(f"Gaze: {panels.GAZE_WORDS[feed.looking] if 'gaze' in feed.traces else 'not read'}")
        self.health.setText(f"{panels.quality_text(feed)}\n{panels.flow_text(feed)}")
        self.sensitivity.setText(f"Sensitivity {self.session.live.detector.sensitivity:.1f}")
        recording = "✗ Recording failed (R)" if recorder and recorder.writer.failed else "● Recording. Stop (R)"
        self.record_button.setText(recording if recorder else "Record (R)")
        state, hint = self._state_and_hint()
        self.state.setText(state)
        self.hint.setText(hint)
        if self.practice:
            self._show_practice(self.practice)

    def _state_and_hint(self) -> tuple[str, str]:
        controller = self.session.controller
        desk = self.session.desk
        if isinstance(controller, Drive):
            state, hint = panels.drive_text(self.feed, controller)
            return state, next((f"Cannot arm: {cause}." for cause in self.session.output_faults.values()), hint)
        if desk and desk.view.is_calling:
            return wording.desk_state(desk.view), "Press Esc to answer."
        if desk and (cursor := desk.halving):
            return wording.state(cursor.view), wording.hint(cursor, cursor.view)
        if desk:
            return wording.desk_state(desk.view), desk.feedback.words
        if isinstance(controller, Switch) and controller.is_paused:
            return "PAUSED", f"{wording.named(controller.settings.pause)}: go on"
        key = self.feed.key
        return "PRESSED" if key and key.down else "READY", f"Last key: {key.key}" if key else ""

    def _show_practice(self, practice: Practice) -> None:
        desk = self.session.desk
        lines = [self.world.caption()] if self.world else []
        if copying := practice.copying:
            speed = f"    Last line: {copying.words_per_minute:.1f} words a minute" if copying.words_per_minute else ""
            lines.append(f'Type "{copying.line}", then enter{speed}')
        if desk and not desk.halving and desk.selector.way.is_timed:
            lines.append(wording.timing_advice(desk.selector.timing, desk.selector.last_errors_s))
        self.caption.setText("\n".join(lines))
        with self._clock.frame() as time_s:
            if self.world:
                self.world.time_s = time_s
                self.world.repaint()
            if self.board and desk:
                self.board.setVisible(bool(desk.view.board))
                self.board.present(desk.view, time_s)

    def stop(self) -> None:
        if isinstance(self.session.controller, Drive):
            self.session.halt("stopped by the attendant")
            if self._simulator_keys:
                self._simulator_keys.let_go()

    def change_sensitivity(self, step: float) -> None:
        detector = self.session.live.detector
        detector.sensitivity = min(max(round(detector.sensitivity + step, 2), 0.0), 1.0)

    def toggle_recording(self) -> None:
        if self.session.plan.real_outputs:  # A slow disk would hold up this window, and its stop button.
            self.stop()
        if recorder := self.session.recorder:
            self.session.stop_recording()
            self.notice.setText(f"Saved {recorder.writer.path}")
            return
        try:
            path = new_recording(time.strftime("%Y-%m-%d-%H%M%S"))
            self.session.start_recording(path)
            self.notice.setText(f"Recording to {path}")
        except InputError as error:
            self.notice.setText(str(error))

    def choose_stream(self) -> None:
        self.wants_other_source = True
        self.close()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        desk = self.session.desk
        if event and event.key() == Qt.Key.Key_Escape:
            self.session.answer_call()
        if desk and desk.view.is_typing and self.session.plan.real_outputs:  # A "q" typed by eye must not quit.
            return
        if not event or event.isAutoRepeat() or (self._simulator_keys and self._simulator_keys.press(event.key())):
            return
        # In a hurry, an attendant hits any key. Only a rehearsal lets the other keys work without stopping.
        if self.session.plan.real_outputs or event.key() not in (*self._keys, Qt.Key.Key_Shift):  # + needs Shift.
            self.stop()
        if job := self._keys.get(event.key()):
            job()

    def keyReleaseEvent(self, event: QKeyEvent | None) -> None:
        if event and self._simulator_keys and not event.isAutoRepeat():
            self._simulator_keys.release(event.key())

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self.session.halt("exit")
        self._timer.stop()
