"""The guided calibration: signal check, cues, training, verdict."""

import threading
from collections.abc import Callable
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QCloseEvent, QKeyEvent
from PyQt5.QtWidgets import QHBoxLayout, QProgressBar, QStackedWidget, QVBoxLayout, QWidget

from streampeak.core.events import Gesture
from streampeak.gui import panels
from streampeak.gui.application import FRAME_MS, button, every, label
from streampeak.gui.feed import Feed
from streampeak.gui.traces import Shapes, Traces
from streampeak.guided.calibration_session import CalibrationSession
from streampeak.guided.guide import Cue
from streampeak.guided.protocol import CORNERS, NATURAL, OPEN, PAUSED, READING
from streampeak.guided.sound import Speaker
from streampeak.training.calibration import Calibration
from streampeak.training.shapes import average_shapes
from streampeak.training.verdict import MEANINGS

CHECK, CUES, TRAINING, RESULT = range(4)
SYMBOLS: dict[str, str] = {
    Gesture.BLINK: "▼",
    Gesture.DOUBLE_BLINK: "▼ ▼",
    Gesture.LOOK_LEFT: "◀",
    Gesture.LOOK_RIGHT: "▶",
    Gesture.LONG_BLINK: "◆",
    Gesture.EYES_CLOSED: "■",
    OPEN: "+",
    PAUSED: "| |",
}
VERDICT_SIGNS = {"good": "✓", "marginal": "!", "poor": "✗"}


def _page(*rows: QWidget | list[QWidget], stretch: int) -> QWidget:
    page = QWidget()
    column = QVBoxLayout(page)
    for index, row in enumerate(rows):
        line = QHBoxLayout()
        for widget in row if isinstance(row, list) else [row]:
            line.addWidget(widget, 1)
        column.addLayout(line, int(index == stretch))
    return page


class Wizard(QWidget):
    def __init__(self, calibration_session: CalibrationSession) -> None:
        super().__init__()
        self.calibration_session = calibration_session
        self.feed = Feed(calibration_session.session)
        self.wants_other_source = False
        self.result: Calibration | None = None
        self._outcome: tuple[Calibration, Path] | Exception | None = None
        self._progress = (0.0, "")
        self._trainer: threading.Thread | None = None
        self._keys: dict[tuple[int, int], Callable[[], object]] = {
            (CHECK, Qt.Key.Key_Return): self.begin,
            (CHECK, Qt.Key.Key_C): self.choose_stream,
            (CHECK, Qt.Key.Key_Escape): self.close,
            (CUES, Qt.Key.Key_Space): self.toggle_pause,
            (CUES, Qt.Key.Key_Escape): self.abort,
            (RESULT, Qt.Key.Key_R): self.repeat,
            (RESULT, Qt.Key.Key_Return): self.close,
            (RESULT, Qt.Key.Key_Escape): self.close,
        }
        if calibration_session.session.paced:
            calibration_session.session.bus.subscribe(Speaker().play, Cue, capacity=4)
        self.setWindowTitle("streampeak: calibration")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self._lay_out()
        self._timer = every(FRAME_MS, self.refresh, self)

    def _lay_out(self) -> None:
        self.banner = panels.make_banner()
        self.pages = QStackedWidget()
        self.traces = Traces(self.feed)
        self.quality = label(size=28, panel=True, centred=True)
        self.advice = label(size=22, centred=True)
        start = [
            button("Start (Enter)", self.begin),
            button("Stream (C)", self.choose_stream),
            button("Quit (Esc)", self.close),
        ]
        self.pages.addWidget(
            _page(label("Signal check", size=36), self.traces, self.quality, self.advice, [*start], stretch=1)
        )

        self.symbol = label(size=200, centred=True)
        self.instruction = label(size=44, centred=True)
        self.reading = label(READING.replace("\n", " "), size=34, panel=True)
        self.reading.setMaximumWidth(960)  # About the width of a page in a browser.
        self.done = QProgressBar()
        self.pause_button = button("", self.toggle_pause)
        controls: list[QWidget] = [self.pause_button, button("Stop, and keep the recording (Esc)", self.abort)]
        self.pages.addWidget(_page([self.symbol, self.reading], self.instruction, self.done, controls, stretch=0))

        self.stage = label(size=36, centred=True)
        self.trained = QProgressBar()
        self.pages.addWidget(_page(self.stage, self.trained, stretch=0))

        self.verdict = label(size=32)
        self.figures = label(panel=True)
        self.next_steps = label()
        self.shapes = Shapes()
        self.repeat_button = button("", self.repeat)
        finish: list[QWidget] = [self.repeat_button, button("Finish (Enter)", self.close)]
        self.pages.addWidget(_page(self.verdict, self.figures, self.shapes, self.next_steps, finish, stretch=2))
        page = QVBoxLayout(self)
        page.addWidget(self.banner)
        page.addWidget(self.pages, 1)
        self.dot = label("●", size=64, centred=True)
        self.dot.setParent(self)
        self.dot.setFixedSize(72, 72)
        self.dot.hide()

    def refresh(self) -> None:
        panels.update_banner(self.banner, self.feed, shows_weak=False)  # Calibration finds the polarity itself.
        page = self.pages.currentIndex()
        self.dot.hide()
        if page == CHECK:
            self._show_check()
        elif page == CUES:
            self._show_cue()
        elif page == TRAINING:
            self.trained.setValue(round(100 * self._progress[0]))
            self.stage.setText(f"Training. You can relax.\n{self._progress[1]}")
            if self._outcome:
                self._show_result(self._outcome)

    def _show_check(self) -> None:
        self.traces.refresh()
        self.quality.setText(panels.quality_text(self.feed))
        ready = "Blink, and look left and right: you should see each above. Turn the sound on, then press Enter."
        self.advice.setText("\n".join(panels.quality_advice(self.feed)) or ready)

    def _show_cue(self) -> None:
        if self.calibration_session.round_done.is_set():
            self._train()
        elif (guide := self.calibration_session.guide) and (cue := guide.cue):
            self.symbol.setText("" if cue.name in CORNERS else SYMBOLS.get(cue.name, "+"))
            if cue.name in CORNERS:
                x, y = (side > 0 for side in CORNERS[cue.name])
                self.dot.move(x * (self.width() - self.dot.width()), y * (self.height() - self.dot.height()))
                self.dot.show()
            self.symbol.setVisible(cue.name != NATURAL)
            self.reading.setVisible(cue.name == NATURAL)
            trouble = panels.quality_advice(self.feed) if guide.is_waiting and not guide.paused else []
            self.instruction.setText(trouble[0] if trouble else cue.instruction)
            self.done.setValue(round(100 * cue.progress))
            self.pause_button.setText("Go on (Space)" if guide.paused else "Pause (Space)")

    def _train(self) -> None:
        def report(done: float, doing: str) -> None:
            self._progress = (done, doing)

        def work() -> None:
            try:
                self.calibration_session.end_round()
                self._outcome = self.calibration_session.train(report)
            except Exception as error:
                self._outcome = error

        self._outcome = None
        self._trainer = threading.Thread(target=work, name="training")
        self._trainer.start()
        self.pages.setCurrentIndex(TRAINING)

    def _show_result(self, outcome: tuple[Calibration, Path] | Exception) -> None:
        self.pages.setCurrentIndex(RESULT)
        if isinstance(outcome, Exception):
            self._show_no_model("✗ No model could be trained", str(outcome))
            return
        self.result = result = outcome[0]
        verdict = result.model.verdict
        weak = result.weak
        self.verdict.setText(f"{VERDICT_SIGNS[verdict]} {verdict.capitalize()}: {MEANINGS[verdict]}")
        tallies = (
            f"{'✗' if kind in weak else '✓'} {kind} {tally.hits}/{tally.labels}, {len(tally.false)} false"
            for kind, tally in result.scores.items()
        )
        self.figures.setText("      ".join(text.replace(" ", "\xa0").replace("_", "\xa0") for text in tallies))
        self.shapes.show_shapes(average_shapes(result.trained.segments))
        self.next_steps.setText(
            "\n".join(
                [
                    *result.advice[:2],
                    *filter(None, [result.natural_gaze, result.closure]),
                    " ".join(result.noise),
                    f"Saved. Use it with --model {self.calibration_session.name}",
                ]
            )
        )
        self.repeat_button.setText(
            f"Repeat only {', '.join(weak).replace('_', ' ') if len(weak) < 3 else 'the weak gestures'} (R)"
        )
        self.repeat_button.setVisible(bool(weak))

    def _show_no_model(self, title: str, detail: str) -> None:
        self.result = None
        self.verdict.setText(title)
        self.figures.setText(f"The recording is kept as {self.calibration_session.path}")
        self.shapes.clear()
        self.next_steps.setText(detail)
        self.repeat_button.hide()

    def begin(self, gestures: list[str] | None = None) -> None:
        try:
            self.calibration_session.begin(gestures)
        except ValueError as error:
            self._show_result(error)
            return
        self.reading.hide()
        if self.isVisible():
            self.showMaximized()  # So that its corners and its lines of text are the screen's.
        self.pages.setCurrentIndex(CUES)

    def repeat(self) -> None:
        if self.result and self.result.weak:
            self.begin(self.result.weak)

    def toggle_pause(self) -> None:
        if guide := self.calibration_session.guide:
            guide.paused = not guide.paused

    def abort(self) -> None:
        self.calibration_session.end_round()
        self._show_no_model("Stopped", self.calibration_session.stopped_advice)
        self.pages.setCurrentIndex(RESULT)

    def choose_stream(self) -> None:
        self.wants_other_source = True
        self.close()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        key = event and (Qt.Key.Key_Return if event.key() == Qt.Key.Key_Enter else event.key())
        if key and (job := self._keys.get((self.pages.currentIndex(), key))):
            job()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._timer.stop()
        if self._trainer:
            self._trainer.join()  # So that the model is saved.
        self.calibration_session.end_round()
