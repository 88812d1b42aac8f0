"""The scrolling traces, and the average shapes."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QFont

from streampeak.gui.application import BLUE, FAINT, ORANGE, TEXT, YELLOW
from streampeak.gui.feed import SPAN_S, Feed
from streampeak.training.shapes import OFFSETS_S, Shape

RANGES_UV = (50, 100, 150, 200, 300, 500, 1000, 2000, 5000, 20000)
MARKS = {  # The trace, pyqtgraph's symbol, its size and colour, and the same symbol for the key.
    "blink": ("blink", "t", 18, YELLOW, "▼ blink"),
    "double_blink": ("blink", "star", 32, TEXT, "★ double"),
    "long_blink": ("blink", "d", 26, YELLOW, "◆ long"),
    "eyes_closed": ("blink", "s", 18, ORANGE, "■ closed"),
    "blink candidate": ("blink", "+", 10, FAINT, "+ candidate"),
    "look_left": ("gaze", "t3", 20, YELLOW, "◀ left"),
    "look_right": ("gaze", "t2", 20, YELLOW, "▶ right"),
    "look_center": ("gaze", "o", 14, TEXT, "● centre"),
    "gaze candidate": ("gaze", "+", 10, FAINT, "+ candidate"),
}


class Plots(pg.GraphicsLayoutWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def add(self, title: str, row: int, column: int = 0) -> Any:
        plot = self.addPlot(row, column)
        font = QFont()
        font.setPixelSize(16)
        plot.setTitle(
            title.replace("&", "&amp;").replace("<", "&lt;").replace("  ", "&nbsp; "), color=TEXT, size="17px"
        )
        plot.titleLabel.updateMin = lambda: None  # A long title must not push the plot out of the window.
        plot.titleLabel.setMinimumWidth(0)
        plot.setMouseEnabled(False, False)
        plot.setMenuEnabled(False)
        plot.hideButtons()
        for side in ("left", "bottom"):
            plot.getAxis(side).setTickFont(font)
            plot.getAxis(side).setStyle(maxTickLevel=0)
        plot.getAxis("left").setWidth(54)
        return plot


class Traces(Plots):
    def __init__(self, feed: Feed) -> None:
        super().__init__()
        self._feed = feed
        self._plots = {}
        self._curves = {}
        self._dots = {}
        self._ranges = {}
        for row, (role, trace) in enumerate(feed.traces.items()):
            key = "   ".join(mark[4] for mark in MARKS.values() if mark[0] == role)
            plot = self._plots[role] = self.add(f"{role.capitalize()}, {trace} (µV)     {key}", row)
            plot.setXRange(-SPAN_S, 0, padding=0.025)
            plot.getAxis("bottom").setTicks([[(t, f"{t} s") for t in range(-int(SPAN_S), 1, 2)]])
            self._curves[role] = pg.PlotCurveItem(pen=pg.mkPen(BLUE if role == "blink" else ORANGE, width=2))
            self._dots[role] = pg.ScatterPlotItem(pen=None)
            plot.addItem(self._curves[role])
            plot.addItem(self._dots[role])
            self._ranges[role] = 0
        self._brushes = {name: pg.mkBrush(mark[3]) for name, mark in MARKS.items()}

    def refresh(self) -> None:
        times_s, points, marks = self._feed.snapshot()
        for role, values in zip(self._feed.traces, points.T, strict=False):
            if not (finite := np.isfinite(values)).any():
                self._curves[role].setData([], [])
                self._dots[role].clear()
                continue
            values = values - np.median(values[finite])
            self._curves[role].setData(times_s, values, connect="finite")
            # The scale moves in steps, and shrinks late, so that the axis is seldom redrawn.
            needed = next((span for span in RANGES_UV if span >= 1.1 * np.abs(values[finite]).max()), RANGES_UV[-1])
            if not self._ranges[role] / 2.1 <= needed <= self._ranges[role]:
                self._ranges[role] = needed
                self._plots[role].setYRange(-needed, needed, padding=0.08)
                self._plots[role].getAxis("left").setTicks([[(v, str(v)) for v in (-needed, 0, needed)]])
            mine = sorted((mark for mark in marks if MARKS[mark[0]][0] == role), key=lambda mark: MARKS[mark[0]][2])
            at_s = [time_s for _, time_s in mine]
            self._dots[role].setData(
                x=at_s,
                y=np.interp(at_s, times_s[finite], values[finite]),
                symbol=[MARKS[name][1] for name, _ in mine],
                size=[MARKS[name][2] for name, _ in mine],
                brush=[self._brushes[name] for name, _ in mine],
            )


class Shapes(Plots):
    def show_shapes(self, shapes: dict[str, Shape]) -> None:
        self.clear()
        for index, (kind, shape) in enumerate(shapes.items()):
            plot = self.add(f"{kind.replace('_', ' ')} (µV)", *divmod(index, 4 if len(shapes) > 6 else 3))
            plot.getAxis("bottom").setTicks([[(-0.5, "-0.5"), (0, "0"), (0.5, "0.5 s")]])
            for trial in shape.trials[:12]:
                plot.plot(OFFSETS_S, trial, pen=pg.mkPen("#55606b"))
            plot.plot(OFFSETS_S, shape.mean, pen=pg.mkPen(BLUE, width=3))
