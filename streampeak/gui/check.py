"""The daily check: a few cues, and its conclusion."""

import time

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QCloseEvent, QKeyEvent
from PyQt5.QtWidgets import QProgressBar, QVBoxLayout, QWidget

from streampeak.gui import panels
from streampeak.gui.application import FRAME_MS, button, every, label
from streampeak.gui.feed import Feed
from streampeak.gui.wizard import SYMBOLS
from streampeak.guided.daily_check import DailyCheck
from streampeak.guided.guide import Cue
from streampeak.guided.sound import Speaker

SHOWN_S = {True: 5.0, False: 30.0}  # A conclusion that is ready, or not. The person may be unable to close the window.


class CheckWindow(QWidget):
    wants_other_source = False

    def __init__(self, check: DailyCheck) -> None:
        super().__init__()
        self.check = check
        self.feed = Feed(check.session)
        self._closes_at = 0.0
        if check.session.paced:
            check.session.bus.subscribe(Speaker().play, Cue, capacity=4)
        self.setWindowTitle("streampeak: check")
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.banner = panels.make_banner()
        self.done = QProgressBar()
        self.symbol = label("+", size=200, centred=True)
        self.instruction = label(size=44, centred=True)
        self.remarks = label(size=22, centred=True)
        page = QVBoxLayout(self)
        page.addWidget(self.banner)
        page.addWidget(self.symbol, 1)
        for widget in (self.instruction, self.remarks, self.done, button("Close (Esc)", self.close)):
            page.addWidget(widget)
        self._timer = every(FRAME_MS, self.refresh, self)

    def refresh(self) -> None:
        if self.check.result:
            if time.monotonic() > self._closes_at:
                self.close()
        elif self.check.round_done.is_set():
            self._conclude()
        elif (guide := self.check.guide) and (cue := guide.cue):
            panels.update_banner(self.banner, self.feed, shows_weak=False)  # The conclusion says that.
            self.symbol.setText(SYMBOLS.get(cue.name, "+"))
            self.instruction.setText(cue.instruction)
            self.remarks.setText("\n".join(panels.quality_advice(self.feed)) if guide.is_waiting else "")
            self.done.setValue(round(100 * cue.progress))

    def _conclude(self) -> None:
        result = self.check.conclude()
        self.banner.hide()
        self.done.hide()
        self.symbol.setText("✓" if result.is_ready else "✗")
        self.instruction.setText(result.conclusion[0].upper() + result.conclusion[1:])
        self.remarks.setText("\n".join(result.remarks))
        self._closes_at = time.monotonic() + SHOWN_S[result.is_ready] / self.check.session.live.source.speed

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event and event.key() == Qt.Key.Key_Escape:
            self.close()

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._timer.stop()
        self.check.end_round()
