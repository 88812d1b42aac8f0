"""A program that knows nothing of streampeak, with two text fields. It prints what happens as JSON lines."""

import json

from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QApplication, QLineEdit, QWidget


def say(what, value):
    print(json.dumps([what, value]), flush=True)


def say_where():
    middle = message.mapToGlobal(message.rect().center())
    say("field", [middle.x(), middle.y()])


app = QApplication([])
window = QWidget(windowTitle="Another program", styleSheet="font-size: 22px")
subject = QLineEdit("Subject", window)
message = QLineEdit(window)
subject.setGeometry(100, 40, 500, 44)
message.setGeometry(100, 140, 500, 44)
subject.setFocus()
message.textChanged.connect(lambda text: say("text", text))
app.focusChanged.connect(lambda _, widget: widget is message and say("clicked", True))
app.focusWindowChanged.connect(lambda focused: focused or say("lost the focus", True))
window.showMaximized()
QTimer.singleShot(1000, say_where)
app.exec()
