"""Each system's place for a program that starts when this user logs in."""

import os
import plistlib
import re
import subprocess
import sys
from pathlib import Path

from streampeak.core.errors import InputError
from streampeak.core.paths import write_atomically

NAME = "streampeak"
RUN_KEY = r"Software\Microsoft\Windows\CurrentVersion\Run"
LONGEST_RUN_VALUE = 260  # Windows ignores a longer one.


def desktop_entry(command: list[str]) -> bytes:
    """As the Desktop Entry Specification has it: quoted once as an argument, and escaped again as a string."""
    quoted = " ".join('"' + re.sub(r'(["`$\\])', r"\\\1", argument) + '"' for argument in command)
    escaped = quoted.replace("\\", "\\\\").replace("%", "%%").replace("\n", "\\n")
    return f"[Desktop Entry]\nType=Application\nName={NAME}\nExec={escaped}\nTerminal=false\n".encode()


def launch_agent(command: list[str]) -> bytes:
    agent = {"Label": NAME, "ProgramArguments": command, "RunAtLoad": True, "LimitLoadToSessionType": "Aqua"}
    return plistlib.dumps(agent | {"ProcessType": "Interactive"})  # Otherwise its timers would be slowed.


def _entry_path() -> Path:
    if sys.platform == "darwin":
        return Path.home() / "Library" / "LaunchAgents" / f"{NAME}.plist"
    return Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config") / "autostart" / f"{NAME}.desktop"


def entry() -> str | None:
    """Where the entry is, if there is one."""
    if sys.platform == "win32":
        import winreg

        try:
            with winreg.OpenKey(winreg.HKEY_CURRENT_USER, RUN_KEY) as key:
                winreg.QueryValueEx(key, NAME)
        except FileNotFoundError:
            return None
        return rf"HKEY_CURRENT_USER\{RUN_KEY}"
    return str(_entry_path()) if _entry_path().is_file() else None


def add_entry(command: list[str]) -> None:
    if sys.platform == "win32":
        import winreg

        line = subprocess.list2cmdline(command)
        if len(line) > LONGEST_RUN_VALUE:
            raise InputError("Windows cannot start so long a command at log-in. Install streampeak in a shorter path.")
        with winreg.CreateKey(winreg.HKEY_CURRENT_USER, RUN_KEY) as key:
            winreg.SetValueEx(key, NAME, 0, winreg.REG_SZ, line)
        return
    _entry_path().parent.mkdir(parents=True, exist_ok=True)
    write_atomically(_entry_path(), launch_agent(command) if sys.platform == "darwin" else desktop_entry(command))


def remove_entry() -> None:
    if sys.platform == "win32":
        import winreg

        with winreg.CreateKey(winreg.HKEY_CURRENT_USER, RUN_KEY) as key:
            winreg.DeleteValue(key, NAME)
        return
    _entry_path().unlink()
