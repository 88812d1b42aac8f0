"""Speaks a text through the system's own voice, offline. The text never passes through a shell or a command line."""

import logging
import re
import shutil
import subprocess
import sys
from contextlib import suppress

from streampeak.core.text import printable

log = logging.getLogger(__name__)

LONGEST_S = 120.0
SAPI = (
    "Add-Type -AssemblyName System.Speech; "
    "$text = [IO.StreamReader]::new([Console]::OpenStandardInput(), [Text.Encoding]::UTF8).ReadToEnd(); "
    "[Speech.Synthesis.SpeechSynthesizer]::new().Speak($text)"
)
INSTALL = "Install espeak-ng." if sys.platform == "linux" else "Check the system's speech settings."


def voices(language: str) -> list[list[str]]:
    """The programs that are here, best first. Each reads UTF-8 on its standard input."""
    commands = {
        "win32": [["powershell", "-NoProfile", "-NonInteractive", "-Command", SAPI]],
        "darwin": [["say"]],
    }.get(sys.platform, [["espeak-ng", "-b", "1", "-v", language, "--stdin"], ["spd-say", "-w", "-l", language, "-e"]])
    return [command for command in commands if shutil.which(command[0])]


def as_plain_text(text: str) -> str:
    """espeak-ng and macOS take [[...]] for commands, and speech-dispatcher a line that begins with !-!."""
    return re.sub(r"\[(?=\[)|^!(?=-!)", r"\g<0> ", printable(" ".join(text.split())))


def speak(text: str, language: str) -> bool:
    """Waits until it has been said. Returns whether a voice did."""
    for command in voices(language):
        with suppress(OSError, subprocess.TimeoutExpired):
            line = f"{as_plain_text(text)}\n".encode()
            if not subprocess.run(command, input=line, capture_output=True, timeout=LONGEST_S).returncode:
                return True
    log.warning("No voice could speak the sentence. %s", INSTALL)
    return False
