"""Hears that Windows is logging off or shutting down.

A process that has loaded user32.dll, as Qt and pynput do, gets no console event for that. Only a top-level window is
told, so this keeps a hidden one, on a thread of its own.
"""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

WM_CLOSE = 0x0010
WM_QUERYENDSESSION = 0x0011
WM_ENDSESSION = 0x0016
WM_QUIT = 0x0012
GWLP_WNDPROC = -4
GRACE_S = 4.0  # Windows allows 5 s.


def window_title(process_id: int) -> str:
    return f"streampeak log-off watch {process_id}"


@contextmanager
def stop_on_log_off(stop: threading.Event) -> Iterator[None]:
    """Windows may end the process as soon as it has answered, so the answer waits until this block is left."""
    if sys.platform != "win32":
        yield
        return
    from ctypes import wintypes

    user32 = ctypes.WinDLL("user32")
    message_types = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
    procedure_type = ctypes.WINFUNCTYPE(wintypes.LPARAM, *message_types)
    default_procedure = procedure_type(("DefWindowProcW", user32))
    user32.CreateWindowExW.restype = wintypes.HWND
    user32.SetWindowLongPtrW.argtypes = (wintypes.HWND, ctypes.c_int, procedure_type)
    user32.DestroyWindow.argtypes = (wintypes.HWND,)
    ready = threading.Event()
    done = threading.Event()

    @procedure_type
    def procedure(window: int, message: int, first: int, second: int) -> int:
        is_ending = message in (WM_QUERYENDSESSION, WM_CLOSE) or (message == WM_ENDSESSION and first)
        if not is_ending:
            return default_procedure(window, message, first, second)
        stop.set()
        done.wait(GRACE_S)
        return int(message == WM_QUERYENDSESSION)

    def listen() -> None:
        title = window_title(os.getpid())
        window = user32.CreateWindowExW(0, "STATIC", title, 0, 0, 0, 0, 0, None, None, None, None)
        user32.SetWindowLongPtrW(window, GWLP_WNDPROC, procedure)
        ready.set()
        message = wintypes.MSG()
        while user32.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
            user32.DispatchMessageW(ctypes.byref(message))
        user32.DestroyWindow(window)

    thread = threading.Thread(target=listen, name="log-off", daemon=True)
    thread.start()
    ready.wait(GRACE_S)
    try:
        yield
    finally:
        done.set()
        user32.PostThreadMessageW(thread.native_id, WM_QUIT, 0, 0)
        thread.join(1.0)
