"""Runs the command, in this process or in another."""

import json
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

from streampeak.cli import main

COMMAND = [sys.executable, "-m", "streampeak"]


def cli(capsys, *arguments):
    """(exit code, standard output, standard error) of the command, run in this process."""
    code = main(list(map(str, arguments)))
    return code, *capsys.readouterr()


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


@contextmanager
def running(*arguments, **options):
    options = {
        "stdin": subprocess.DEVNULL,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.PIPE,
        "text": True,
    } | options
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def read_until(process, wanted):
    """JSON lines up to the first that is wanted. The process's own --seconds bounds the wait."""
    lines = []
    for line in process.stdout:
        lines.append(json.loads(line))
        if wanted(lines[-1]):
            return lines
    raise AssertionError(f"it ended first: {lines[-3:]} {process.stderr.read()}")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, timeout_s=20.0):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return result
