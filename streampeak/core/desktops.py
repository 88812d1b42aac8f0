"""What kind of desktop this is."""

import os
import sys

USE_X11 = 'Log out, and choose an X11 session at the log-in screen ("Ubuntu on Xorg"), or X11 in raspi-config.'


def is_wayland() -> bool:
    """There, no program may move the pointer over another's window, or draw over it without taking its clicks."""
    session = os.environ.get("XDG_SESSION_TYPE")
    has_compositor = bool(os.environ.get("WAYLAND_DISPLAY"))
    return sys.platform == "linux" and (session == "wayland" or (has_compositor and session != "x11"))
