"""Checksummed lines on a serial port: `serial:DEVICE` or `serial:DEVICE@BAUD`. docs/outputs.md has the protocol."""

import binascii
import logging
import math
import os
import re
import threading
import time
from contextlib import suppress

from streampeak.core.actions import Call, Key, Velocity
from streampeak.core.errors import InputError, require
from streampeak.core.events import Event
from streampeak.outputs import Message, OutputOptions, with_options
from streampeak.outputs.receipts import OVERDUE_S, Receipts

log = logging.getLogger(__name__)

BAUD = 115200
LEAST_BAUD = 19200  # Slower, and 20 lines a second would queue up.
FORM = f"serial:DEVICE or serial:DEVICE@BAUD ({LEAST_BAUD} or more), and if wanted ?ack=required&wait=SECONDS"
HEARTBEAT_S = 0.1
READ_EVERY_S = 0.01
WRITE_TIMEOUT_S = 0.1
REOPEN_S = 1.0
BOOT_S = 2.2  # Opening the port resets an Arduino, and a Mega stays in its bootloader while bytes keep coming.
NO_ANSWER_S = 1.0
RESTARTED_S = 4.0  # A receiver that has been silent for so long may be in its bootloader again.
MOST_UNSENT_BYTES = 128
ANSWER = re.compile(rb"\$([AR]),(\d{1,3})\*[0-9A-F]{4}")


def frame(letter: str, number: int, *fields: object) -> bytes:
    body = ",".join(map(str, (letter, number % 256, *fields))).encode()
    return b"$%s*%04X\n" % (body, binascii.crc_hqx(body, 0xFFFF))


class Serial:
    def __init__(self, argument: str, _options: OutputOptions) -> None:
        library = require("serial", extra="control", purpose="The serial: output")
        address, options = with_options(argument, {"ack": "optional", "wait": str(BOOT_S)}, FORM)
        self._device, _, baud = address.partition("@")
        known = options["ack"].lower() in ("optional", "required") and re.fullmatch(r"\d\d?(\.\d+)?", options["wait"])
        if not (self._device and known) or (baud and not (baud.isdecimal() and int(baud) >= LEAST_BAUD)):
            raise InputError(f"Write {FORM}.")
        self._required = options["ack"].lower() == "required"
        self._boot_s = float(options["wait"])
        try:
            timeouts = {"timeout": 0, "write_timeout": WRITE_TIMEOUT_S}
            self._port = library.Serial(self._device, int(baud or BAUD), exclusive=True, **timeouts)
        except (OSError, ValueError, OverflowError) as error:
            cause = os.strerror(number) if (number := getattr(error, "errno", None)) else error
            raise InputError(
                f"Cannot open {self._device}: {cause}. Check the name, the cable and your rights."
            ) from error
        self._number = 0
        self._heard = b""
        self._receipts = Receipts()
        self._sent = self._tried = self._restarted = -math.inf
        self._answers = False
        self._quiet_until = time.monotonic() + self._boot_s
        self._failure: str | None = None
        self._should_warn = self._warned = False
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._attend, name="serial", daemon=True)
        self._thread.start()
        while time.monotonic() < self._quiet_until + OVERDUE_S * self._required and not self._receipts.ever:
            time.sleep(READ_EVERY_S)

    def send(self, message: Message) -> None:
        if isinstance(message, Velocity):
            scale = 0 if self.fault() else 1000
            self._should_warn = True
            self._write("V", round(scale * message.linear), round(scale * message.angular), message.state)
        elif isinstance(message, Event):
            self._write("E", message.kind)
        elif isinstance(message, Call):
            self._write("C", int(message.on))
        elif isinstance(message, Key):
            self._write(
                "K",
                message.key if message.key.isalnum() or len(message.key) > 1 else ord(message.key),
                int(message.down),
            )

    def _attend(self) -> None:
        while not self._closing.wait(READ_EVERY_S):
            with self._lock:
                try:
                    self._read() if self._port.is_open else self._reopen()
                except OSError as error:
                    self._fail(error)
                unanswered = self._receipts.silent_s > NO_ANSWER_S and not (self._receipts.ever or self._required)
            if time.monotonic() - self._sent >= HEARTBEAT_S:
                self._write("H")
            if unanswered and self._should_warn and not self._warned:
                self._warned = True
                log.warning(
                    "The receiver on %s does not answer, so a wrong port, a wrong baud rate or a dead receiver "
                    "would go unnoticed. See docs/outputs.md.",
                    self._device,
                )

    def _read(self) -> None:
        *lines, self._heard = (self._heard[-64:] + self._port.read(4096)).split(b"\n")
        for answer in filter(None, map(ANSWER.search, lines)):
            if frame(answer[1].decode(), int(answer[2])) != answer[0] + b"\n":
                continue
            if answer[1] == b"R":  # It has started, and so has stopped the chair.
                self._quiet_until = 0.0
                self._restarted = time.monotonic() if self._receipts.ever else -math.inf
            elif int(answer[2]) in self._receipts.waiting:
                self._receipts.confirm(int(answer[2]))
                self._answers = True
        if self._receipts.silent_s > RESTARTED_S and (self._receipts.ever or self._required):
            self._let_it_start()

    def _reopen(self) -> None:
        if time.monotonic() - self._tried > REOPEN_S:
            self._tried = time.monotonic()
            self._port.open()
            self._let_it_start()

    def _let_it_start(self) -> None:
        self._receipts.forget()
        self._quiet_until = time.monotonic() + self._boot_s
        self._answers = False

    def _write(self, letter: str, *fields: object) -> None:
        with self._lock:
            if not self._port.is_open or time.monotonic() < self._quiet_until:
                return
            self._sent = time.monotonic()
            self._number = (self._number + 1) % 256
            try:
                if self._port.out_waiting > MOST_UNSENT_BYTES:
                    raise OSError("the device is not reading")
                self._receipts.sent(self._number)
                self._port.write(frame(letter, self._number, *fields))
                self._failure = None
            except OSError as error:
                self._fail(error)

    def _fail(self, error: OSError) -> None:
        self._failure = self._failure or f"the serial port failed ({error})"
        with suppress(Exception):  # Queued commands must not be delivered later. termios has its own error.
            self._port.reset_output_buffer()
        self._port.close()

    def fault(self) -> str | None:
        with self._lock:
            if self._failure or (self._answers and self._receipts.silent_s < OVERDUE_S):
                restarted = time.monotonic() - self._restarted < OVERDUE_S
                return self._failure or ("the receiver restarted" if restarted else None)
            if self._receipts.ever:
                return "the receiver has stopped answering"
            return "the receiver does not answer. Check the port and the baud rate" if self._required else None

    def close(self) -> None:
        self._closing.set()
        self._thread.join(1.0)
        self._port.close()
