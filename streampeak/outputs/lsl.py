"""An LSL marker stream, `lsl` or `lsl:NAME`, that LabRecorder can record beside the EEG."""

import json
import socket
import time

from streampeak.core.events import Event
from streampeak.core.liblsl import pylsl
from streampeak.outputs import Message, OutputOptions

LINGER_S = 0.2


class Markers:
    """An event is its kind, stamped with the time it happened. An action is its JSON."""

    def __init__(self, name: str, _options: OutputOptions) -> None:
        lsl = pylsl()
        name = name or "streampeak"
        identity = f"{name}-markers-{socket.gethostname()}"  # Stable, so that LabRecorder picks it up again.
        self._outlet = lsl.StreamOutlet(lsl.StreamInfo(name, "Markers", 1, lsl.IRREGULAR_RATE, lsl.cf_string, identity))

    def send(self, message: Message) -> None:
        if isinstance(message, Event):
            self._outlet.push_sample([str(message.kind)], message.timestamp or 0.0)
        else:
            self._outlet.push_sample([json.dumps(message.to_dict())])

    def fault(self) -> str | None:
        return None

    def close(self) -> None:
        if self._outlet.have_consumers():
            time.sleep(LINGER_S)  # liblsl drops what it has not yet sent.
        del self._outlet
