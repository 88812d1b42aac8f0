"""Two notices for whoever comes into the room: the amplifier is awaited, and the person is calling."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from PyQt5.QtGui import QKeyEvent, QMouseEvent
from PyQt5.QtWidgets import QApplication, QVBoxLayout, QWidget

from streampeak.gui.application import PANEL, RED, label
from streampeak.gui.screens import make_floating
from streampeak.live.pipeline import Live

NOTICE_AFTER_S = 2.5
WIDTH = 560


class Notice(QWidget):
    def __init__(self, title: str, advice: str, colour: str, clicked: Callable[[], None] | None = None) -> None:
        super().__init__()
        self._clicked = clicked
        make_floating(self, f"streampeak: {title.lower()}", takes_clicks=bool(clicked))
        self.setStyleSheet(f"background: {colour}")
        column = QVBoxLayout(self)
        column.addWidget(label(title, size=32, centred=True))
        column.addWidget(label(advice, centred=True))
        self.resize(WIDTH, self.heightForWidth(WIDTH))
        if screen := QApplication.primaryScreen():
            room = screen.availableGeometry()
            self.move(room.center().x() - WIDTH // 2, room.top() + room.height() // 5)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if self._clicked:
            self._clicked()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        self.mousePressEvent(None)


def call_notice(answer: Callable[[], None]) -> Notice:
    return Notice("CALLING FOR HELP", "Click here to answer.", RED, answer)


def connect_with_notice(live: Live) -> None:
    """Open the source, and show that it is awaited if that takes a while."""
    if not live.source.is_live:
        live.open()
        return
    with ThreadPoolExecutor(1) as pool:
        opening = pool.submit(live.open)
        if wait([opening], NOTICE_AFTER_S).not_done:
            notice = Notice("Waiting for the amplifier", "Switch it on, and start its program.", PANEL)
            notice.show()
            while wait([opening], 0.1).not_done:
                QApplication.processEvents()
            notice.close()
        opening.result()
