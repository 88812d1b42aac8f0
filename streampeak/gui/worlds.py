"""Draws the practice room and the cursor's targets."""

import math

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PyQt5.QtWidgets import QSizePolicy, QWidget

from streampeak.gui.application import BLUE, FAINT, ORANGE, PANEL, TEXT, YELLOW
from streampeak.gui.feed import Feed
from streampeak.practice.worlds import CHAIR_RADIUS_M, GOAL_RADIUS_M, ROOM_M, TARGET_PIXELS, WALLS, Room, Targets


class World(QWidget):
    """Drawn in its own units, as large as fits."""

    def __init__(self, size: tuple[float, float]) -> None:
        super().__init__()
        self._size = size
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        width, height = self._size
        scale = min((self.width() - 12) / width, (self.height() - 12) / height)
        painter = QPainter(self)
        painter.translate((self.width() - scale * width) / 2, (self.height() - scale * height) / 2)
        painter.scale(scale, scale)
        painter.fillRect(QRectF(0, 0, width, height), QColor(PANEL))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self.draw(painter)
        painter.end()

    def draw(self, painter: QPainter) -> None:
        raise NotImplementedError

    def caption(self) -> str:
        raise NotImplementedError


def _pen(colour: str, pixels: int, style: Qt.PenStyle = Qt.PenStyle.SolidLine) -> QPen:
    pen = QPen(QColor(colour), pixels, style)
    pen.setCosmetic(True)
    return pen


class RoomView(World):
    def __init__(self, room: Room) -> None:
        super().__init__(ROOM_M)
        self._room = room

    def draw(self, painter: QPainter) -> None:
        room = self._room
        painter.translate(0, ROOM_M[1])
        painter.scale(1, -1)
        painter.setPen(_pen(TEXT, 6))
        for x0, y0, x1, y1 in WALLS:
            painter.drawLine(QPointF(x0, y0), QPointF(x1, y1))
        painter.setPen(_pen(YELLOW, 3))
        for share in (1, 0.6, 0.2):
            painter.drawEllipse(QPointF(*room.goal), share * GOAL_RADIUS_M, share * GOAL_RADIUS_M)
        painter.translate(room.x, room.y)
        painter.rotate(math.degrees(room.heading))
        painter.scale(CHAIR_RADIUS_M, CHAIR_RADIUS_M)
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(ORANGE if room.touching else BLUE))
        painter.drawEllipse(QPointF(0, 0), 1, 1)
        painter.setBrush(QColor("black"))
        painter.drawPolygon(QPolygonF([QPointF(0.85, 0), QPointF(-0.5, 0.55), QPointF(-0.2, 0), QPointF(-0.5, -0.55)]))

    def caption(self) -> str:
        room = self._room
        best = f"    Reached {len(room.laps_s)}, best {min(room.laps_s):.0f} s" if room.laps_s else ""
        bump = " (touching a wall)" if room.touching else ""
        return f"Drive to the rings    Time {room.elapsed_s:.0f} s    Collisions {room.collisions}{bump}{best}"


class TargetView(World):
    def __init__(self, targets: Targets, feed: Feed) -> None:
        super().__init__(targets.size)
        self._targets, self._feed = targets, feed

    def draw(self, painter: QPainter) -> None:
        x, y = self._targets.centre
        painter.fillRect(
            QRectF(x - TARGET_PIXELS / 2, y - TARGET_PIXELS / 2, TARGET_PIXELS, TARGET_PIXELS), QColor(YELLOW)
        )
        painter.setPen(_pen(YELLOW, 2))
        painter.drawEllipse(QPointF(x, y), 1.5 * TARGET_PIXELS, 1.5 * TARGET_PIXELS)
        if not (pointer := self._feed.pointer):
            return
        left, top, width, height = pointer.region
        painter.setPen(_pen(FAINT, 2))
        painter.drawRect(QRectF(left, top, width, height))
        painter.setPen(_pen(BLUE, 3, Qt.PenStyle.DashLine))
        if pointer.state == "horizontal":
            painter.drawLine(QPointF(left + width / 2, top), QPointF(left + width / 2, top + height))
        elif pointer.state == "vertical":
            painter.drawLine(QPointF(left, top + height / 2), QPointF(left + width, top + height / 2))
        painter.setPen(_pen(TEXT, 3))
        painter.drawEllipse(QPointF(pointer.x, pointer.y), 14, 14)

    def caption(self) -> str:
        times_s = self._targets.times_s
        last = f", last in {times_s[-1]:.1f} s" if times_s else ""
        return f"Click the square    Hits {len(times_s)}{last}    Misses {self._targets.misses}"
