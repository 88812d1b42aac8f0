"""doctor."""

import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import metadata
from importlib.util import find_spec

import click

from streampeak import __version__
from streampeak.core.desktops import USE_X11, is_wayland
from streampeak.core.errors import InputError, remedy
from streampeak.core.lsl_config import config_path, named_beyond, read_config
from streampeak.core.paths import data_folder
from streampeak.core.text import printable
from streampeak.outputs import speech

Finding = tuple[bool, str]
CORE = ("numpy", "scipy", "numba", "edfio")
EXTRAS = {  # The modules of each, and their packages where those have another name.
    "gui": {"PyQt5.QtWidgets": "PyQt5", "pyqtgraph": ""},
    "formats": {"mne": "", "pyxdf": "", "pymatreader": "", "h5py": ""},
    "control": {"pynput": "", "serial": "pyserial", "pythonosc": "python-osc", "websockets": ""},
    "words": {"wordfreq": ""},
    "plots": {"matplotlib": ""},
}
LIBLSL = (
    "from streampeak.core.liblsl import locate_liblsl; locate_liblsl(); "
    "import pylsl; print('%d.%d' % divmod(pylsl.library_version(), 100))"
)
BRAINFLOW = "from streampeak.core.brainflow_library import board_shim; print(board_shim().get_version())"


def _try(code: str) -> Finding:
    """In a process of its own, since a native library can crash as it loads. Gives its last line."""
    try:
        done = subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, errors="replace", timeout=30
        )
    except subprocess.TimeoutExpired:
        return False, "it hangs"
    last = ["", *(done.stderr if done.returncode else done.stdout).strip().splitlines()][-1]
    return not done.returncode, last.removeprefix("streampeak.core.errors.InputError: ")[:200]


def _version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return package


def _core() -> Finding:
    loads, cause = _try(f"import {', '.join(CORE)}")
    return loads, ", ".join(map(_version, CORE)) if loads else f"{cause}. Install streampeak again."


def _extra(name: str) -> Finding:
    tops = [module.partition(".")[0] for module in EXTRAS[name]]
    if missing := [module for module in tops if not find_spec(module)]:
        return False, f"no {', '.join(missing)}. {remedy(missing[0], name)}"
    loads, cause = _try(f"import {', '.join(module for module in EXTRAS[name] if module != 'pynput')}")
    if not loads:
        return False, f"{cause}. Install what that names, or the extra again."
    return True, ", ".join(_version(package or module) for module, package in EXTRAS[name].items())


def _liblsl() -> Finding:
    from streampeak.core.liblsl import NO_LIBLSL

    loads, version = _try(LIBLSL)
    return loads, f"{version}, through {_version('pylsl')}" if loads else NO_LIBLSL


def _lsl_config() -> Finding:
    try:
        settings = read_config()[1]
    except InputError as error:
        return False, str(error)
    scope = settings.get("multicast.ResolveScope", "site")
    reach = "this computer" if scope == "machine" else "the network; ResolveScope = machine confines it"
    if scope == "machine" and (beyond := named_beyond(settings)):
        reach += f", and also {', '.join(beyond)}"
    return True, f"{config_path() or 'no lsl_api.cfg'}: scope {scope}, so LSL searches {reach}"


def _display() -> Finding:
    from streampeak.cli.windows import obstacle

    cause = obstacle()
    return not cause, cause or "windows can open"


def _pointer() -> Finding:
    if is_wayland():
        return False, f"under Wayland `cursor` cannot work, and `type` can only speak and call. {USE_X11}"
    if not find_spec("pynput"):
        return False, "needs the control extra"
    if not _try("import pynput")[0]:
        return False, "there is no desktop to control. Run streampeak on one."
    return True, "allow the terminal under Accessibility" if sys.platform == "darwin" else "can be moved"


def _sound() -> Finding:
    from streampeak.guided.sound import PLAYERS

    found = "winsound" if sys.platform == "win32" else next((name for name, *_ in PLAYERS if shutil.which(name)), None)
    if not found:
        return False, "no player, so a call for help is not heard. Install alsa-utils or pulseaudio-utils."
    return True, f"through {found}; none was played"


def _speech() -> Finding:
    found = speech.voices("en")
    return bool(found), f"through {found[0][0]}; nothing was said" if found else f"no voice. {speech.INSTALL}"


def _ros() -> Finding:
    found = bool(find_spec("rclpy") and find_spec("geometry_msgs"))
    return found, "rclpy is there" if found else "no rclpy. For --to ros2, source your ROS 2 installation."


def _folder() -> Finding:
    nearest = next(path for path in (data_folder().absolute(), *data_folder().absolute().parents) if path.exists())
    writable = nearest.is_dir() and os.access(nearest, os.W_OK)
    return writable, f"{data_folder()}" + " cannot be written. Set STREAMPEAK_HOME to another." * (not writable)


CHECKS: dict[str, Callable[[], Finding]] = {
    "core": _core,
    **{f"{name} extra": partial(_extra, name) for name in EXTRAS},
    "liblsl": _liblsl,
    "LSL config": _lsl_config,
    "BrainFlow": partial(_try, BRAINFLOW),
    "ROS 2": _ros,
    "display": _display,
    "pointer": _pointer,
    "sound": _sound,
    "speech": _speech,
    "data folder": _folder,
}


@click.command()
def doctor() -> None:
    """It uses no network. What is marked NO matters only for the commands that need it."""
    print(f"streampeak {__version__}, Python {platform.python_version()}, {platform.system()} {platform.machine()}")
    with ThreadPoolExecutor(4) as pool:
        for name, (works, detail) in zip(CHECKS, pool.map(lambda check: check(), CHECKS.values()), strict=True):
            print(f"{'ok' if works else 'NO'}  {name:<14}{printable(detail)}", flush=True)
