"""A program that knows nothing of streampeak: a context menu, a tile to drag and a list to scroll.

It prints where they are, and what happens to them, as JSON lines.
"""

import json

from PyQt5.QtCore import QPoint, Qt, QTimer
from PyQt5.QtWidgets import QApplication, QLabel, QListWidget, QMenu, QWidget


def say(what, widget=None, rect=None):
    rect = widget and (rect or widget.rect()).translated(widget.mapToGlobal(QPoint()))
    print(json.dumps([what, rect and rect.getRect()]), flush=True)


class Tile(QLabel):
    def mousePressEvent(self, event):
        self.grip = event.pos()

    def mouseMoveEvent(self, event):
        self.move(self.mapToParent(event.pos()) - self.grip)

    def mouseReleaseEvent(self, event):
        say("dropped", self)


app = QApplication([])
window = QWidget(windowTitle="Another program", styleSheet="font-size: 26px")
page = QLabel("Right-click here", window, alignment=Qt.AlignCenter, styleSheet="background: white")
tile = Tile("Drag me", window, alignment=Qt.AlignCenter, styleSheet="background: #8c8")
tray = QLabel("Drop here", window, alignment=Qt.AlignCenter, styleSheet="background: #222; color: white")
rows = QListWidget(window)
menu = QMenu(styleSheet="QMenu::item { padding: 24px 60px }")
rows.addItems(f"Row {number}" for number in range(200))
rows.verticalScrollBar().valueChanged.connect(lambda value: say("scrolled"))
items = [menu.addAction(name, lambda name=name: say(f"chose {name}")) for name in ("Cut", "Copy", "Paste")]
page.setContextMenuPolicy(Qt.CustomContextMenu)
page.customContextMenuRequested.connect(
    lambda place: (menu.popup(page.mapToGlobal(place)), say("Copy", menu, menu.actionGeometry(items[1])))
)
places = {page: (40, 40, 400, 220), tile: (120, 400, 180, 120), tray: (520, 380, 300, 220), rows: (880, 40, 340, 560)}
for widget, place in places.items():
    widget.setGeometry(*place)
tile.raise_()
app.focusWindowChanged.connect(lambda focused: focused or say("lost the focus"))
window.showMaximized()
QTimer.singleShot(1000, lambda: [say(name, globals()[name]) for name in ("page", "tile", "tray", "rows")])
app.exec()
