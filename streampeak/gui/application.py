"""The Qt application, its colours and its small shared widgets."""

import logging
import os
import sys
from collections.abc import Callable
from typing import Any

import pyqtgraph as pg
from PyQt5.QtCore import QObject, QSize, Qt, QTimer, QtMsgType, qInstallMessageHandler
from PyQt5.QtGui import QFont
from PyQt5.QtWidgets import QApplication, QLabel, QPushButton, QWidget

from streampeak.live.session import Session

log = logging.getLogger(__name__)

# Okabe and Ito's colours, which stay apart for the colour-blind. No state is shown by colour alone.
BACKGROUND, PANEL, TEXT, FAINT = "#101418", "#1e252c", "#ffffff", "#b8c2cc"
BLUE, ORANGE, YELLOW, RED = "#56b4e9", "#e69f00", "#f0e442", "#b33f00"
FRAME_MS = 30
WINDOW_SIZE = QSize(1280, 720)
TITLE_BAR = QSize(0, 32)
STYLE = f"""
QWidget {{ background: {BACKGROUND}; color: {TEXT}; font-size: 20px }}
QLabel#panel {{ background: {PANEL}; border-radius: 8px; padding: 8px 12px }}
QPushButton {{ background: {PANEL}; border: 2px solid {FAINT}; border-radius: 8px; padding: 9px 12px }}
QPushButton:focus, QListWidget:focus {{ border: 3px solid {YELLOW} }}
QPushButton#stop {{ background: {RED}; border-color: {TEXT}; font-weight: bold; font-size: 26px }}
QListWidget::item {{ padding: 12px; border: none }}
QListWidget::item:selected {{ background: {BLUE}; color: black }}
QProgressBar {{ border: 2px solid {FAINT}; border-radius: 6px; text-align: center; min-height: 32px }}
QProgressBar::chunk {{ background: #0b63a0 }}
"""
_app: QApplication | None = None


def start() -> QApplication:
    global _app
    if not isinstance(app := QApplication.instance(), QApplication):
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
        if sys.platform == "win32":  # Otherwise 150 % is rounded to 2, and the monitor overflows a 1080p screen.
            QApplication.setHighDpiScaleFactorRoundingPolicy(Qt.HighDpiScaleFactorRoundingPolicy.PassThrough)
        os.environ.setdefault("QT_MAC_SET_RAISE_PROCESS", "0")  # Or raising the overlay would take the focus.
        app = QApplication(["streampeak"])
    _app = app  # Qt needs it kept alive.
    app.setStyleSheet(STYLE)
    pg.setConfigOptions(background=BACKGROUND, foreground=FAINT, antialias=False)
    # While a frame is drawn, each hop between threads waits this long for the GIL. The default is 5 ms.
    sys.setswitchinterval(0.0002)
    return app


def run(app: QApplication, window: QWidget | None, session: Session) -> None:
    """Show the window, if any, until it is closed or the run ends."""

    def end_if_over() -> None:
        if session.live.wait(0) or (window and not window.isVisible()):
            if window and window.isVisible():
                window.close()
            app.quit()

    app.setQuitOnLastWindowClosed(False)
    watch = every(50, end_if_over, app)
    if window:
        window.resize(fitting_size())
        window.show()

    def fail(_kind: type, error: BaseException, _trace: object) -> None:  # PyQt would abort the process.
        session.live.error = error
        session.live.stopping.set()

    def hear(kind: QtMsgType, _context: object, text: str | None) -> None:
        if kind == QtMsgType.QtFatalMsg or "connection broke" in (text or ""):  # Qt ends the process after these.
            session.close()
            print(f"Error: {text}", file=sys.stderr)
        else:
            log.debug("Qt: %s", text)

    hook = sys.excepthook
    sys.excepthook = fail
    listener = qInstallMessageHandler(hear)
    try:
        app.exec()
    finally:
        sys.excepthook = hook
        qInstallMessageHandler(listener)
        watch.stop()


def fitting_size() -> QSize:
    screen = QApplication.primaryScreen()
    return WINDOW_SIZE.boundedTo(screen.availableSize() - TITLE_BAR) if screen else WINDOW_SIZE


def bold(pixels: int) -> QFont:
    font = QFont()
    font.setPixelSize(max(pixels, 1))
    font.setBold(True)
    return font


def every(milliseconds: int, job: Callable[[], Any], parent: QObject) -> QTimer:
    timer = QTimer(parent)
    timer.setTimerType(Qt.TimerType.PreciseTimer)
    timer.timeout.connect(job)
    timer.start(milliseconds)
    return timer


def label(text: str = "", *, size: int = 20, panel: bool = False, centred: bool = False) -> QLabel:
    """Plain text only, since names come from streams and files."""
    widget = QLabel(text)
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setWordWrap(True)
    widget.setObjectName("panel" if panel else "")
    widget.setStyleSheet(f"font-size: {size}px; font-weight: {'bold' if size > 26 else 'normal'}")
    if centred:
        widget.setAlignment(Qt.AlignmentFlag.AlignCenter)
    return widget


def button(text: str, job: Callable[[], Any]) -> QPushButton:
    """Its text names the key that does the same, so it takes no focus and leaves Space and the arrows free."""
    widget = QPushButton(text)
    widget.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    widget.clicked.connect(lambda: job())
    return widget
