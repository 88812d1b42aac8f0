"""One JSON object per line on standard output."""

import json
import os
import sys

from streampeak.outputs import Message, OutputOptions


class JsonLines:
    def __init__(self, _argument: str, _options: OutputOptions) -> None:
        self.reader_left = False

    def send(self, message: Message) -> None:
        try:
            sys.stdout.write(json.dumps(message.to_dict()) + "\n")
            sys.stdout.flush()
        except BrokenPipeError:
            self.reader_left = True
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Or Python complains as it exits.

    def fault(self) -> str | None:
        return "standard output was closed" if self.reader_left else None

    def close(self) -> None:
        pass
