"""Checksummed lines on a serial port: `serial:DEVICE` or `serial:DEVICE@BAUD`. docs/outputs.md has the protocol."""

import binascii
import os
import threading
import time
from contextlib import suppress

from streampeak.control.actions import Key, Velocity
from streampeak.errors import InputError, require
from streampeak.events import Event
from streampeak.outputs import Message, OutputOptions

BAUD = 115200
LEAST_BAUD = 19200  # Slower, and 20 lines a second would queue up.
HEARTBEAT_S = 0.1
WRITE_TIMEOUT_S = 0.1
REOPEN_S = 1.0
MOST_UNSENT_BYTES = 256


def frame(letter: str, number: int, *fields: object) -> bytes:
    body = ",".join(map(str, (letter, number % 256, *fields))).encode()
    return b"$%s*%04X\n" % (body, binascii.crc_hqx(body, 0xFFFF))


class Serial:
    def __init__(self, argument: str, _options: OutputOptions) -> None:
        library = require("serial", extra="control", purpose="The serial: output")
        device, _, baud = argument.partition("@")
        if not device or (baud and not (baud.isdecimal() and int(baud) >= LEAST_BAUD)):
            raise InputError(f"Write serial:DEVICE or serial:DEVICE@BAUD, with a baud rate of {LEAST_BAUD} or more.")
        try:
            self._port = library.Serial(device, int(baud or BAUD), write_timeout=WRITE_TIMEOUT_S, exclusive=True)
        except (OSError, ValueError, OverflowError) as error:
            cause = os.strerror(number) if (number := getattr(error, "errno", None)) else error
            raise InputError(f"Cannot open {device}: {cause}. Check the name, the cable and your rights.") from error
        self._number = 0
        self._sent = self._tried = 0.0
        self._fault: str | None = None
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._heart = threading.Thread(target=self._beat, name="heartbeat", daemon=True)
        self._heart.start()

    def send(self, message: Message) -> None:
        if isinstance(message, Velocity):
            self._write("V", round(1000 * message.linear), round(1000 * message.angular), message.state)
        elif isinstance(message, Event):
            self._write("E", message.kind)
        elif isinstance(message, Key):
            self._write(
                "K",
                message.key if message.key.isalnum() or len(message.key) > 1 else ord(message.key),
                int(message.down),
            )

    def _beat(self) -> None:
        while not self._closing.wait(HEARTBEAT_S / 4):
            if time.monotonic() - self._sent >= HEARTBEAT_S:
                with suppress(OSError):
                    self._write("H")

    def _write(self, letter: str, *fields: object) -> None:
        with self._lock:
            self._sent = time.monotonic()
            try:
                if not self._port.is_open and self._sent - self._tried > REOPEN_S:
                    self._tried = self._sent
                    self._port.open()
                self._number += 1
                if self._port.is_open and self._port.out_waiting > MOST_UNSENT_BYTES:
                    raise OSError("the device is not reading")
                self._port.write(frame(letter, self._number, *fields))
                self._fault = None
            except OSError as error:
                self._fault = self._fault or f"the serial port failed ({error})"
                with suppress(Exception):  # Queued commands must not be delivered later. termios has its own error.
                    self._port.reset_output_buffer()
                self._port.close()
                raise

    def fault(self) -> str | None:
        return self._fault

    def close(self) -> None:
        self._closing.set()
        self._heart.join()
        self._port.close()
