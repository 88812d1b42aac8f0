"""Turns every catchable way of ending the process into an orderly stop."""

import ctypes
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from streampeak.cli.terminal.log_off import GRACE_S, stop_on_log_off

ALWAYS = ("INT", "TERM", "HUP", "QUIT", "BREAK", "TSTP")  # Ctrl-Z would freeze it with its last command standing.
UNLESS_IN_USE = ("USR1", "USR2", "ALRM", "VTALRM", "PROF", "XCPU", "IO", "PWR", "STKFLT", "ABRT", "TRAP", "SYS")
IGNORED = ("TTIN", "TTOU")  # They would freeze a background job that touches its terminal.
CONSOLE_CLOSE = 2  # Windows' event, after which come log-off and shutdown.


def _numbers(names: tuple[str, ...]) -> list[int]:
    return [getattr(signal, f"SIG{name}") for name in names if hasattr(signal, f"SIG{name}")]


def stop_signals() -> list[int]:
    real_time = range(*(getattr(signal, name, 0) for name in ("SIGRTMIN", "SIGRTMAX")))
    others = (*_numbers(UNLESS_IN_USE), *real_time, *_numbers(("RTMAX",)))
    return [*_numbers(ALWAYS), *(number for number in others if signal.getsignal(number) == signal.SIG_DFL)]


@contextmanager
def console_events(stop: threading.Event, kernel32: Any) -> Iterator[None]:
    """Windows ends the process when the handler for a closed console returns, so it waits until all is closed."""
    done = threading.Event()

    def handle(event: int) -> int:
        stop.set()
        if event >= CONSOLE_CLOSE:
            done.wait(GRACE_S)
        return 1

    handler = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_uint)(handle)
    kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        done.set()
        kernel32.SetConsoleCtrlHandler(handler, False)


@contextmanager
def stop_on_signals(stop: threading.Event) -> Iterator[None]:
    """Python runs a handler only when the main thread is free, so another thread is woken to set `stop`."""
    numbers = stop_signals()
    (reader, writer) = socket.socketpair()

    def listen() -> None:
        with reader:
            while received := reader.recv(64):
                if set(received).intersection(numbers):
                    stop.set()

    threading.Thread(target=listen, name="signals", daemon=True).start()
    writer.setblocking(False)
    with writer, ExitStack() as stack:
        stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer.fileno()))
        for number in (*numbers, *_numbers(IGNORED)):
            previous = signal.signal(number, (lambda *_: None) if number in numbers else signal.SIG_IGN)
            stack.callback(signal.signal, number, previous or signal.SIG_DFL)
        if sys.platform == "win32":
            stack.enter_context(console_events(stop, ctypes.windll.kernel32))
            stack.enter_context(stop_on_log_off(stop))
        yield
