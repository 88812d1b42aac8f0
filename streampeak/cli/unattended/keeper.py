"""Keeps one command running, and a small log of what it said."""

import json
import logging
import os
import subprocess
import sys
import threading
import time
import uuid
from contextlib import closing, suppress
from dataclasses import asdict, dataclass
from logging.handlers import RotatingFileHandler
from pathlib import Path

from streampeak.core.errors import InputError
from streampeak.core.paths import write_atomically

COMMANDS = ("cursor", "type", "switch")
FIRST_PAUSE_S = 2.0
LONGEST_PAUSE_S = 60.0  # The pause doubles with each failure, and a run that lasted this long starts it afresh.
POLL_S = 0.25
ENDING_S = 5.0
LOG_BYTES = 200_000
OLDER_LOGS = 2


@dataclass(frozen=True)
class Job:
    arguments: list[str]
    folder: str
    """Where it was set, which the paths in `arguments` start from."""
    environment: dict[str, str]

    def save(self, path: Path) -> None:
        write_atomically(path, json.dumps(asdict(self), indent=1).encode())

    @staticmethod
    def load(path: Path) -> "Job":
        """Whoever has edited the file, it never starts a drive."""
        try:
            job = Job(**json.loads(path.read_bytes()))
            is_allowed = job.arguments[0] in COMMANDS
        except (OSError, ValueError, TypeError, LookupError):
            is_allowed = False
        if not is_allowed:
            raise InputError(f"{path} is missing or damaged. Set it again with `streampeak autostart`.")
        return job


def log_path(job_path: Path) -> Path:
    return job_path.with_suffix(".log")


class Keeper:
    """One that is started later takes over, so that a second log-in never has two cursors."""

    def __init__(self, job_path: Path, stop: threading.Event) -> None:
        self._job_path = job_path
        self._stop = stop
        self._owner_path = job_path.with_suffix(".owner")
        self._name = uuid.uuid4().hex.encode()
        self._log = logging.Logger("autostart")

    def run(self) -> None:
        """Until the command ends without a failure, as when someone quits it."""
        job = Job.load(self._job_path)
        write_atomically(self._owner_path, self._name)
        handler = RotatingFileHandler(log_path(self._job_path), "a", LOG_BYTES, OLDER_LOGS, "utf-8")
        handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
        self._log.addHandler(handler)
        pause_s = FIRST_PAUSE_S
        with closing(handler):
            while not self._should_end():
                began = time.monotonic()
                code = self._run_once(job)
                if not code or self._should_end():
                    break
                pause_s = FIRST_PAUSE_S if time.monotonic() - began > LONGEST_PAUSE_S else pause_s
                self._log.info("It failed with code %d, and starts again in %g s.", code, pause_s)
                self._stop.wait(pause_s)
                pause_s = min(2 * pause_s, LONGEST_PAUSE_S)
            self._log.info("Ended.")

    def _should_end(self) -> bool:
        with suppress(OSError):
            return self._stop.is_set() or self._owner_path.read_bytes() != self._name
        return self._stop.is_set()

    def _run_once(self, job: Job) -> int:
        """Standard output is dropped, since it may carry the person's text."""
        with subprocess.Popen(
            [sys.executable, "-m", "streampeak", *job.arguments],
            cwd=job.folder if Path(job.folder).is_dir() else None,
            env=os.environ | job.environment | {"PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
        ) as process:
            self._log.info("Started `%s` as process %d.", job.arguments[0], process.pid)
            copier = threading.Thread(target=self._copy_to_log, args=(process,), daemon=True)
            copier.start()
            while process.poll() is None and not self._should_end():
                self._stop.wait(POLL_S)
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(ENDING_S)
            process.kill()
            copier.join(ENDING_S)
        return process.returncode

    def _copy_to_log(self, process: subprocess.Popen[bytes]) -> None:
        for line in process.stderr or ():
            self._log.info("%s", line.decode(errors="replace").rstrip())
