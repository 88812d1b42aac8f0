"""Asks which stream to read."""

import threading

from PyQt5.QtWidgets import QDialog, QHBoxLayout, QListWidget, QVBoxLayout

from streampeak.acquisition.discovery import Stream
from streampeak.core.liblsl import pylsl
from streampeak.gui.application import button, every, label
from streampeak.recordings.channel_names import is_signal_stream

SIMULATOR = "A simulated person"


class Chooser(QDialog):
    """Lists `streams`, or if None whatever is on the network as it appears, and the simulator."""

    def __init__(self, streams: list[Stream] | None, stop: threading.Event) -> None:
        super().__init__()
        self._given = streams
        self._stop = stop
        self._resolver = None if streams else pylsl().ContinuousResolver(forget_after=3.0)
        self._specs: dict[str, str] = {}
        self.list = QListWidget()
        self.list.itemActivated.connect(self.accept)
        buttons = QHBoxLayout()
        buttons.addWidget(button("Connect (Enter)", self.accept))
        buttons.addWidget(button("Quit (Esc)", self.reject))
        page = QVBoxLayout(self)
        page.addWidget(label("Choose a stream", size=32))
        page.addWidget(label("Use ↑ and ↓. If yours is missing, check that the amplifier's program is streaming."))
        page.addWidget(self.list)
        page.addLayout(buttons)
        self.setWindowTitle("streampeak")
        self.resize(1000, 520)
        self._timer = every(200, self.refresh, self)
        self.refresh()

    def refresh(self) -> None:
        if self._stop.is_set():
            self.reject()
        streams = map(Stream.of, self._resolver.results()) if self._resolver else self._given or []
        usable = [stream for stream in streams if stream.is_numeric and is_signal_stream(stream.type, stream.rate_hz)]
        specs = {f"lsl:uid={stream.uid}": str(stream) for stream in sorted(usable, key=str)}
        specs |= {} if self._given else {"sim": SIMULATOR}
        if specs != self._specs:
            chosen = self.spec if len(self._specs) > 1 else None
            self._specs = specs
            self.list.clear()
            self.list.addItems(specs.values())
            self.list.setCurrentRow(list(specs).index(chosen) if chosen in specs else 0)

    @property
    def spec(self) -> str | None:
        return list(self._specs)[self.list.currentRow()] if self._specs else None


def choose_source(streams: list[Stream] | None, stop: threading.Event) -> str | None:
    dialog = Chooser(streams, stop)
    return dialog.spec if dialog.exec() else None
