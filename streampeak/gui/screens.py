"""The monitors in the pointer's coordinates, and windows that lie over other programs without taking the focus."""

import sys
from functools import reduce

from PyQt5.QtCore import QRect, Qt
from PyQt5.QtGui import QColor, QGuiApplication, QPainter, QPixmap, QScreen
from PyQt5.QtWidgets import QWidget

from streampeak.control.halving import Region
from streampeak.core.desktops import is_wayland
from streampeak.gui.application import BACKGROUND

FLOATING = (
    Qt.WindowType.Tool,
    Qt.WindowType.FramelessWindowHint,
    Qt.WindowType.WindowStaysOnTopHint,
    Qt.WindowType.WindowDoesNotAcceptFocus,
    Qt.WindowType.X11BypassWindowManagerHint,
    Qt.WindowType.NoDropShadowWindowHint,
)


def make_floating(window: QWidget, title: str, *, takes_clicks: bool = False) -> None:
    """Wayland has no such windows, so there it stays an ordinary one."""
    window.setWindowTitle(title)
    if is_wayland():
        return
    for flag in FLOATING:
        window.setWindowFlag(flag)
    window.setWindowFlag(Qt.WindowType.WindowTransparentForInput, not takes_clicks)
    window.setAttribute(Qt.WidgetAttribute.WA_ShowWithoutActivating)
    window.setAttribute(Qt.WidgetAttribute.WA_MacAlwaysShowToolWindow)


def region_of(rect: QRect) -> Region:
    return rect.x(), rect.y(), rect.width(), rect.height()


def screen_at(point: tuple[int, int]) -> QScreen:
    screens = QGuiApplication.screens()
    return next((screen for screen in screens if extent(screen).contains(*point)), screens[0])


def scale(screen: QScreen) -> float:
    """The pointer's pixels to one of a screen that is not scaled."""
    return ratio(screen) * max(screen.logicalDotsPerInch() / 96, 1.0)


def ratio(screen: QScreen) -> float:
    """The pointer's pixels to one of Qt's. On macOS both count points."""
    return 1.0 if sys.platform == "darwin" else screen.devicePixelRatio()


def extent(screen: QScreen) -> QRect:
    """In the pointer's coordinates. Qt 5 scales a screen's size, and leaves its origin."""
    return QRect(screen.geometry().topLeft(), screen.geometry().size() * ratio(screen))


def desktop() -> Region:
    return region_of(reduce(QRect.united, map(extent, QGuiApplication.screens())))


def grab(source: QRect) -> QPixmap:
    """A part of the desktop, which may reach beyond a monitor's edge."""
    picture = QPixmap(source.size())
    picture.fill(QColor(BACKGROUND))
    painter = QPainter(picture)
    for screen in QGuiApplication.screens():
        if not (part := source.intersected(extent(screen))).isEmpty():
            place = (part.topLeft() - extent(screen).topLeft()) / ratio(screen)
            size = part.size() / ratio(screen)
            shot = screen.grabWindow(0, place.x(), place.y(), size.width(), size.height())  # type: ignore[arg-type]
            painter.drawPixmap(part.translated(-source.topLeft()), shot)
    painter.end()
    return picture
