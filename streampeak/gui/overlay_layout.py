"""What the halving cursor draws over a desktop."""

from PyQt5.QtCore import QPoint, QRect, QSize

from streampeak.control import wording
from streampeak.control.cursor import MORE, Cursor, Mode, View
from streampeak.control.halving import Region, halves
from streampeak.gui.application import BACKGROUND, RED, TEXT
from streampeak.gui.patches import COLOURS, Patch, Patches
from streampeak.gui.screens import region_of

MAGNIFY_BELOW = (250, 140)  # Scaled pixels. In a smaller region the halves' labels do not fit.
LENS = (560, 320)
SURROUNDINGS = 1.8  # The lens shows this many times the region,
LEAST_SOURCE = 28  # and no fewer pixels than this.
LEAST_ZOOM = 1.5
LABEL_REACH = 24  # Beyond the lens, which must not show its own labels.
STATUS_HEIGHT = 90


class OverlayLayout(Patches):
    def __init__(self, cursor: Cursor, view: View, screen: QRect, scale: float = 1.0) -> None:
        super().__init__(screen, scale)
        self._labels = wording.labels(cursor)
        self._keep_clear = QRect(QPoint(*view.position), QSize(1, 1))
        if view.mode == Mode.AIMING and not view.fault:
            self._aim(view)
        elif view.mode == Mode.MENU and not view.fault:
            half = len(view.choices) // 2
            self._menu(view.choices[:half], view.choices[half:])
        elif view.mode == Mode.MORE and not view.fault:
            self._menu(*(("✓ " * (name == view.marked) + name,) for name in MORE))
        self._status(cursor, view)

    def _frames(self, region: Region, *, horizontal: bool, labelled: bool) -> None:
        for second, half in enumerate(halves(region, horizontal=horizontal)):
            self._outline(rect := QRect(*half), COLOURS[second])
            if labelled:  # Off the middle, where the pointer goes next.
                place = QPoint(rect.center().x(), rect.top() + max(rect.height() // 4, self._px(18)))
                if not horizontal and rect.width() < self._px(MAGNIFY_BELOW[0]):  # Inside, it could hide the target.
                    beside = QPoint(place.x(), rect.bottom() + self._px(16) if second else rect.top() - self._px(16))
                    margin = self._px(STATUS_HEIGHT)
                    place = beside if self._screen.adjusted(0, margin, 0, -margin).contains(beside) else place
                self._tag(self._labels[second], place, COLOURS[second], 20 if rect.width() > self._px(220) else 13)

    def _aim(self, view: View) -> None:
        region = QRect(*view.region)
        size = QSize(*map(self._px, LENS)).boundedTo(QSize(self._screen.width() * 2 // 5, self._screen.height() // 3))
        fit = min(size.width() / region.width(), size.height() / region.height())
        is_large = region.width() >= self._px(MAGNIFY_BELOW[0]) and region.height() >= self._px(MAGNIFY_BELOW[1])
        if is_large or fit < 1.1 * LEAST_ZOOM:
            self._frames(view.region, horizontal=view.is_horizontal, labelled=True)
            return
        zoom = max(min(fit / SURROUNDINGS, size.height() / LEAST_SOURCE), LEAST_ZOOM)
        source = QRect(QPoint(), size / zoom)
        source.moveCenter(region.center())
        # In the middle sideways, where the eyes do best to start a look from, and in the half that is free.
        lens = QRect(QPoint(), size)
        low = region.center().y() < self._screen.center().y()
        lens.moveCenter(self._screen.center() + QPoint(0, (1 if low else -1) * self._screen.height() // 4))
        lens.moveBottom(min(lens.bottom(), self._screen.bottom() - self._px(STATUS_HEIGHT)))
        lens.moveTop(max(lens.top(), self._screen.top() + self._px(STATUS_HEIGHT)))
        if low:
            source.moveBottom(max(min(source.bottom(), lens.top() - self._px(LABEL_REACH)), region.bottom()))
        else:
            source.moveTop(min(max(source.top(), lens.bottom() + self._px(LABEL_REACH)), region.top()))
        self._keep_clear = source
        rim = self._px(3) + 1
        self._outline(source.adjusted(-rim, -rim, rim, rim), TEXT)  # Around it, or the lens would show the lines too.
        self.patches += [Patch(lens.adjusted(-4, -4, 4, 4), TEXT), Patch(lens.adjusted(-2, -2, 2, 2))]
        self.patches.append(Patch(lens, source=source))
        zoom = lens.width() / source.width()
        shown = QRect(lens.topLeft() + (region.topLeft() - source.topLeft()) * zoom, region.size() * zoom)
        self._frames(region_of(shown), horizontal=view.is_horizontal, labelled=False)
        spot = lens.topLeft() + (QPoint(*view.position) - source.topLeft()) * zoom
        self._bar(QRect(spot - QPoint(self._px(4), self._px(4)), QSize(self._px(9), self._px(9))), TEXT)
        for second, label in enumerate(self._labels):
            side = 1 if second else -1
            shift = QPoint(side * lens.width() // 4, -lens.height() // 2) if view.is_horizontal else None
            self._tag(label, lens.center() + (shift or QPoint(0, side * lens.height() // 2)), COLOURS[second], 18)

    def _menu(self, *sides: tuple[str, ...]) -> None:
        for second, tools in enumerate(sides):
            centre = self._screen.center() + QPoint((1 if second else -1) * self._px(150), 0)
            self._tag("\n".join([self._labels[second], "", *tools]), centre, COLOURS[second], 28)

    def _status(self, cursor: Cursor, view: View) -> None:
        resting = view.mode in (Mode.ASLEEP, Mode.PAUSED) and not view.fault
        last = f"  |  {view.feedback.words}" if view.feedback.words and not (resting or view.fault) else ""
        last = f"  |  SIGNAL WEAK: {view.weak}" if view.weak and not view.fault else last
        text = wording.state(view) + last + ("  |  " if resting else "\n") + wording.hint(cursor, view)
        at_top = self._keep_clear.bottom() > self._screen.bottom() - self._px(120)
        margin = self._px(20 if resting else 36)
        y = self._screen.top() + margin if at_top else self._screen.bottom() - margin
        self._tag(text, QPoint(self._screen.center().x(), y), RED if view.fault else BACKGROUND, 15 if resting else 18)
