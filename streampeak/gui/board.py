"""Draws the keyboard, or a menu: options that stay where they are, each with a clock."""

import math

import numpy as np
from PyQt5.QtCore import QLineF, QPointF, QRectF, QSize, Qt
from PyQt5.QtGui import QColor, QFontMetrics, QPainter, QPaintEvent, QPen, QPixmap, QPolygonF
from PyQt5.QtWidgets import QSizePolicy, QWidget

from streampeak.control import wording
from streampeak.control.choosing.boards import Board, Option
from streampeak.control.choosing.selector import Layout
from streampeak.control.desk import Desk, DeskView
from streampeak.gui.application import BACKGROUND, FAINT, PANEL, RED, TEXT, YELLOW, bold
from streampeak.gui.patches import COLOURS

KEY_ASPECT = 0.8  # A key's height, to its width.
TEXT_ROWS = 0.85
HINT_ROWS = 0.55
LEAST_COLUMNS = 7  # Room for the hint.
CLOCK_RADIUS = 0.29  # Of a key's height.
LONGEST_WAIT = 0.9  # Turns. A hand stands still until its first moment is so near, and so never points up too early.
LIKELY = 0.25
CARET = "▏"


def size_in_keys(board: Board) -> tuple[float, float]:
    """The width, and the height in the same unit."""
    rows = board.places()[-1][0] + 1
    return max(board.columns, LEAST_COLUMNS), KEY_ASPECT * (TEXT_ROWS + rows + HINT_ROWS)


def turns_to_go(layout: Layout, time_s: float) -> np.ndarray:
    """For each option's hand, until it points up."""
    turns = (layout.next_moments_s(time_s) - time_s) / layout.period_s
    return np.where(time_s < layout.start_s + layout.offsets_s, np.minimum(turns, LONGEST_WAIT), turns)


class BoardView(QWidget):
    """All but the hands is drawn once for each layout."""

    def __init__(self, desk: Desk) -> None:
        super().__init__()
        self._desk = desk
        self._view = desk.view
        self._time_s = 0.0
        self._drawn_for: tuple = ()
        self._picture = QPixmap()
        self._clocks: dict[int, QPointF] = {}
        self._radius = 0.0
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def present(self, view: DeskView, time_s: float) -> None:
        self._view = view
        self._time_s = time_s
        self.repaint()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        view = self._view
        hint = wording.desk_hint(self._desk, view)
        if (subject := (view.board, view.layout, hint, self.size())) != self._drawn_for:
            self._drawn_for = subject
            self._draw_picture(view, hint)
        painter = QPainter(self)
        painter.drawPixmap(0, 0, self._picture)
        if view.board and view.layout and self._desk.selector.way.is_timed:
            self._draw_hands(painter, view.board, view.layout)
        painter.end()

    def _draw_hands(self, painter: QPainter, board: Board, layout: Layout) -> None:
        angles = 2 * math.pi * turns_to_go(layout, self._time_s)[board.first :]
        hands = [
            QLineF(centre, centre - QPointF(math.sin(angles[number]), math.cos(angles[number])) * self._radius)
            for number, centre in self._clocks.items()
        ]
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor("black"), max(self._radius / 5, 2.0), cap=Qt.PenCapStyle.FlatCap))
        painter.drawLines(*hands)

    def _draw_picture(self, view: DeskView, hint: str) -> None:
        self._picture = QPixmap(QSize(self.size() * self.devicePixelRatioF()))
        self._picture.setDevicePixelRatio(self.devicePixelRatioF())
        self._picture.fill(QColor(BACKGROUND))
        self._clocks = {}
        if not view.board:
            return
        across, down = size_in_keys(view.board)
        width = min(self.width() / across, self.height() / down)
        height = KEY_ASPECT * width
        whole = QRectF((self.width() - across * width) / 2, 0, across * width, down * width)
        painter = QPainter(self._picture)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self._radius = CLOCK_RADIUS * height

        line = QRectF(whole.left(), 0, whole.width(), TEXT_ROWS * height)
        is_draft = view.is_typing and not view.is_asleep
        self._write_line(painter, line, view.board.text.replace("\n", "↵") + CARET * is_draft, is_draft=is_draft)
        left = whole.center().x() - view.board.columns * width / 2
        for number, (row, column) in enumerate(view.board.places()):
            option = view.board.options[number]
            rect = QRectF(left + column * width, line.bottom() + row * height, option.width * width, height)
            self._draw_key(painter, view, number, option, rect.adjusted(2, 2, -2, -2))
        foot = QRectF(whole.left(), whole.bottom() - HINT_ROWS * height, whole.width(), HINT_ROWS * height)
        is_troubled = bool(view.fault or view.weak)
        painter.fillRect(foot, QColor(RED if is_troubled else BACKGROUND))
        _write(painter, foot.adjusted(6, 0, -6, 0), hint, TEXT if is_troubled else FAINT, 0.6 * foot.height())
        painter.end()

    @staticmethod
    def _write_line(painter: QPainter, rect: QRectF, text: str, *, is_draft: bool) -> None:
        """Of a long text, the end."""
        inner = rect.adjusted(10, 0, -10, 0)
        painter.setFont(bold(round(0.58 * rect.height())))
        painter.setPen(QColor(TEXT))
        shown = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideLeft, int(inner.width()))
        side = Qt.AlignmentFlag.AlignLeft if is_draft else Qt.AlignmentFlag.AlignHCenter
        painter.drawText(inner, int(side) | int(Qt.AlignmentFlag.AlignVCenter), shown)

    def _draw_key(self, painter: QPainter, view: DeskView, number: int, option: Option, rect: QRectF) -> None:
        """A look's side shows in the clock's colour, and in the way that it points."""
        assert view.board and view.layout and view.chances is not None
        choice = view.board.first + number
        is_likely = view.has_evidence and view.chances[choice] >= LIKELY
        painter.setPen(QPen(QColor(YELLOW), 3) if is_likely else QPen(Qt.PenStyle.NoPen))
        painter.setBrush(QColor(PANEL))
        painter.drawRoundedRect(rect, 5, 5)
        if not option.label:
            return
        way = self._desk.selector.way
        radius = self._radius
        side = int(view.layout.sides[choice])
        has_sides = len(way.gestures) > 1
        centre = QPointF(rect.right() - (1.6 if has_sides else 1.25) * radius, rect.center().y())
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(QColor(COLOURS[side] if has_sides else FAINT))
        if has_sides:
            pointing = 2 * side - 1
            corners = ((1.55, 0), (0.55, 0.83), (0.55, -0.83)) if way.is_timed else ((1, 0), (-0.8, 1), (-0.8, -1))
            painter.drawPolygon(QPolygonF([centre + QPointF(pointing * x, y) * radius for x, y in corners]))
        if way.is_timed:
            painter.drawEllipse(centre, radius, radius)
            painter.setPen(QPen(QColor(TEXT), max(radius / 5, 2.0), cap=Qt.PenCapStyle.FlatCap))
            painter.drawLine(centre - QPointF(0, radius), centre - QPointF(0, 1.45 * radius))
            self._clocks[number] = centre
        room = QRectF(rect.left() + 1, rect.top(), centre.x() - 1.3 * radius - rect.left(), rect.height())
        _write(painter, room, option.label, TEXT, (0.52 if option.width == 1 else 0.4) * rect.height())


def _write(painter: QPainter, rect: QRectF, text: str, colour: str, pixels: float) -> None:
    """Smaller if it does not fit, and shortened if it still does not."""
    needed = QFontMetrics(bold(round(pixels))).horizontalAdvance(text)
    painter.setFont(bold(int(pixels * min(max(rect.width() / max(needed + 2, 1), 0.62), 1.0))))
    painter.setPen(QColor(colour))
    shown = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, int(rect.width()))
    painter.drawText(rect, Qt.AlignmentFlag.AlignCenter, text if len(text) < 3 else shown)
