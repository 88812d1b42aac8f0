"""For the few tests that play signal in real time.

A computer that stalls for 0.1 s loses a live signal, and rightly so. So another process measures stalls while such
a test runs, and a failed test is run again only if there was one. Nothing excuses motion after a stop.
"""

import subprocess
import sys
from functools import cache

import pytest

STALL_S = 0.05
MOVED_AGAIN = "the chair moved again"
# It sleeps 5 ms at a time. At each line of input, it prints its longest sleep since the one before.
WATCHER = """
import sys, threading, time
longest = [0.0]
def watch():
    before = time.monotonic()
    while True:
        time.sleep(0.005)
        now = time.monotonic()
        longest[0], before = max(longest[0], now - before), now
threading.Thread(target=watch, daemon=True).start()
for _ in sys.stdin:
    time.sleep(0.01)
    print(longest[0], flush=True)
    longest[0] = 0.0
"""


class HostStalledError(Exception):
    pass


real_time = pytest.mark.flaky(reruns=2, only_rerun=HostStalledError.__name__)


@cache
def watcher():
    return subprocess.Popen([sys.executable, "-c", WATCHER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def longest_stall_s():
    """Since the last call."""
    print(file=watcher().stdin, flush=True)
    return float(watcher().stdout.readline())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    if not item.get_closest_marker("flaky"):
        return (yield)
    longest_stall_s()
    try:
        return (yield)
    except Exception as error:
        stall_s = longest_stall_s()
        if stall_s < STALL_S or MOVED_AGAIN in str(error):
            raise
        raise HostStalledError(f"the computer stalled for {stall_s:.3f} s") from error
