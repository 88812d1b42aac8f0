"""One JSON object per line on standard output."""

import errno
import json
import os
import sys

from streampeak.outputs import Message, OutputOptions

READER_LEFT = "standard output was closed"


def reader_left(error: OSError) -> bool:
    """Whether a write failed because nobody reads any more. If so, the rest goes nowhere, or Python would complain."""
    closed_terminal = error.errno == errno.EIO and not os.path.isfile(sys.stdout.fileno())
    if left := error.errno == errno.EPIPE or closed_terminal or (error.errno, sys.platform) == (errno.EINVAL, "win32"):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return left


class JsonLines:
    def __init__(self, _argument: str, _options: OutputOptions) -> None:
        self._fault: str | None = None

    def send(self, message: Message) -> None:
        try:
            sys.stdout.write(json.dumps(message.to_dict()) + "\n")
            sys.stdout.flush()
        except OSError as error:
            if not reader_left(error):
                raise
            self._fault = READER_LEFT

    def fault(self) -> str | None:
        return self._fault

    def close(self) -> None:
        pass
