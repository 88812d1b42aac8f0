"""Open Sound Control over UDP: `/streampeak/KIND`, with the message's other fields as arguments."""

from streampeak.core.errors import InputError, require
from streampeak.outputs import Message, OutputOptions, host_and_port


class Osc:
    def __init__(self, address: str, _options: OutputOptions) -> None:
        client = require("pythonosc.udp_client", extra="control", purpose="The osc: output")
        host, port = host_and_port(address, "osc:HOST:PORT")
        try:
            self._client = client.SimpleUDPClient(host, port)
        except (OSError, UnicodeError) as error:
            raise InputError(f"Cannot send OSC to {host}: {error}. Check the host's name.") from error

    def send(self, message: Message) -> None:
        fields = message.to_dict()
        fields.pop("timestamp", None)  # OSC's 32-bit floats would round it to a fraction of a second.
        kind = fields.pop("kind")
        arguments = [part for value in fields.values() for part in (value if isinstance(value, tuple) else [value])]
        self._client.send_message(f"/streampeak/{kind}", arguments)

    def fault(self) -> str | None:
        return None

    def close(self) -> None:
        self._client.close()
