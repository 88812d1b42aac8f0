"""The cursor's overlay on the real desktop: one shaped window for each monitor, which takes no input."""

import sys
from functools import reduce

from PyQt5.QtCore import QObject, QRect, QRectF, Qt
from PyQt5.QtGui import QColor, QGuiApplication, QPainter, QPaintEvent, QPixmap, QRegion, QScreen
from PyQt5.QtWidgets import QWidget

from streampeak.control.cursor import Cursor, View
from streampeak.control.halving import Region
from streampeak.gui.application import BACKGROUND, FRAME_MS, every
from streampeak.gui.overlay_layout import OverlayLayout, region_of

FLAGS = (
    *(Qt.WindowType.Tool, Qt.WindowType.FramelessWindowHint, Qt.WindowType.WindowStaysOnTopHint),
    *(Qt.WindowType.WindowTransparentForInput, Qt.WindowType.WindowDoesNotAcceptFocus),
    *(Qt.WindowType.X11BypassWindowManagerHint, Qt.WindowType.NoDropShadowWindowHint),
)
REFRESH_FRAMES = 8  # A menu that opens goes on top, and what the lens shows may change.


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


class Pane(QWidget):
    def __init__(self, screen: QScreen) -> None:
        super().__init__()
        self._extent = extent(screen)
        self._ratio = ratio(screen)
        self._layout: OverlayLayout | None = None
        for flag in FLAGS:
            self.setWindowFlag(flag)
        for attribute in ("WA_ShowWithoutActivating", "WA_MacAlwaysShowToolWindow"):
            self.setAttribute(getattr(Qt.WidgetAttribute, attribute))
        self.setWindowTitle("streampeak overlay")
        self.setGeometry(screen.geometry())

    def present(self, layout: OverlayLayout) -> None:
        self._layout = layout
        shape = QRegion()
        for patch in layout.patches:
            rect = QRectF(patch.rect.intersected(self._extent).translated(-self._extent.topLeft()))
            shape += QRectF(rect.topLeft() / self._ratio, rect.size() / self._ratio).toAlignedRect()
        self.setMask(shape)
        self.setVisible(not shape.isEmpty())  # An empty mask is no mask.
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        if self._layout:
            painter = QPainter(self)
            painter.scale(1 / self._ratio, 1 / self._ratio)
            painter.translate(-self._extent.topLeft())
            self._layout.paint(painter, grab)
            painter.end()


class Overlay(QObject):
    def __init__(self, cursor: Cursor) -> None:
        super().__init__()
        self._cursor = cursor
        self._frames = 0
        self._shown: View | None = None
        self._panes = {screen: Pane(screen) for screen in QGuiApplication.screens()}
        self._timer = every(FRAME_MS, self.refresh, self)

    def refresh(self) -> None:
        view = self._cursor.view
        screens = QGuiApplication.screens()
        self._frames += 1
        if view != self._shown and screens:
            home = next((screen for screen in screens if extent(screen).contains(*view.position)), screens[0])
            scale = ratio(home) * max(home.logicalDotsPerInch() / 96, 1.0)
            self._shown = view
            self._layout = OverlayLayout(self._cursor, view, extent(home), scale)
            for pane in self._panes.values():
                pane.present(self._layout)
        elif not self._frames % REFRESH_FRAMES:
            for pane in self._panes.values():
                pane.raise_()
                pane.update()

    def take_down(self) -> None:
        self._timer.stop()
        for pane in self._panes.values():
            pane.close()
