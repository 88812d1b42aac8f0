"""Velocities to ROS through rosbridge: `ros:ws://HOST:9090`, with `?type=TwistStamped&topic=/cmd_vel` if wanted.

rosbridge reports no error to a client, and queues without limit. So this subscribes to its own topic, and sends motion
only when the motion before it has come back.
"""

import json
import threading
import time
from contextlib import suppress
from typing import Any

from streampeak.core.actions import Velocity
from streampeak.core.errors import InputError, require
from streampeak.outputs import Message, OutputOptions, twist_options
from streampeak.outputs.odometry import NO_ODOMETRY, OdometryWatch
from streampeak.outputs.receipts import OVERDUE_S, Receipts
from streampeak.outputs.ws import QUIET

STILL = (0.0, 0.0)
MOST_WAITING = 3  # Messages. Only one of them can be motion.
RETRY_S = 0.5
ODOMETRY_MS = 50  # rosbridge sends it no more often.
FIRST_ECHO_S = 2.0
PING_S = 2.0  # Long, because the zeros that follow a stall need the connection.


class Ros:
    def __init__(self, argument: str, _options: OutputOptions) -> None:
        self._client = require("websockets.sync.client", extra="control", purpose="The ros: output")
        url, options = twist_options(argument, "ros:ws://HOST:9090", {"odom": NO_ODOMETRY})
        self._topic = options["topic"]
        self._kind = options["type"]
        self._odometry = None if options["odom"] == NO_ODOMETRY else OdometryWatch(options["odom"])
        if not url:
            raise InputError("Name rosbridge's address, as in ros:ws://HOST:9090.")
        self._url = url if "://" in url else f"ws://{url}"
        self._down: str | None = "not connected"
        self._connection: Any = None
        self._connected_at = 0.0
        self._receipts = Receipts()
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._tried = threading.Event()
        self._confirmed = threading.Event()
        self._thread = threading.Thread(target=self._stay_connected, name="rosbridge", daemon=True)
        self._thread.start()
        self._tried.wait()
        if self._connection is None:
            self._closing.set()
            raise InputError(f"Cannot reach rosbridge at {self._url}: {self._down}. Is rosbridge_server running?")
        self._confirmed.wait(FIRST_ECHO_S)

    def _stay_connected(self) -> None:
        timing = {"open_timeout": 3.0, "close_timeout": 0.2, "ping_interval": PING_S, "ping_timeout": PING_S}
        while not self._closing.is_set():
            try:
                with self._client.connect(self._url, proxy=None, logger=QUIET, **timing) as connection:
                    with self._lock:
                        self._connection = connection
                        self._down = None
                        self._receipts = Receipts()
                        self._connected_at = time.monotonic()
                        self._register()
                    self._tried.set()
                    while True:
                        self._listen()
            except Exception as error:
                self._down = f"the connection is down ({str(error) or type(error).__name__})"
            self._tried.set()
            self._closing.wait(RETRY_S)

    def _say(self, op: str, **fields: Any) -> None:
        self._connection.send(json.dumps({"op": op, "topic": self._topic} | fields))

    def _register(self) -> None:
        """Repeated while nothing comes back, since rosbridge may have refused the topic."""
        self._confirmed.clear()
        self._receipts.forget()
        self._say("advertise", type=f"geometry_msgs/{self._kind}", queue_size=1)
        self._say("subscribe", type=f"geometry_msgs/{self._kind}", id="streampeak")
        if self._odometry:
            self._say("subscribe", topic=self._odometry.topic, type="nav_msgs/Odometry", throttle_rate=ODOMETRY_MS)
        self._publish(STILL)

    def _listen(self) -> None:
        with suppress(TimeoutError, ValueError, KeyError, TypeError):
            reply = json.loads(self._connection.recv(OVERDUE_S))
            if self._odometry and reply["topic"] == self._odometry.topic:
                self._odometry.hear()
            twist = reply["msg"]["twist"] if self._kind == "TwistStamped" else reply["msg"]
            echo = round(twist["linear"]["x"], 6), round(twist["angular"]["z"], 6)
            with self._lock:
                if reply["topic"] == self._topic and echo in self._receipts.waiting:
                    self._receipts.confirm(echo)
                    if self._receipts.silent_s < OVERDUE_S:
                        self._confirmed.set()
        with self._lock:
            if self._receipts.silent_s > RETRY_S and not self._closing.is_set():
                self._register()

    def _publish(self, speeds: tuple[float, float]) -> None:
        twist = {"linear": {"x": speeds[0], "y": 0.0, "z": 0.0}, "angular": {"x": 0.0, "y": 0.0, "z": speeds[1]}}
        self._receipts.sent(speeds)
        # rosbridge fills in a stamp that is left out, and so on the robot's own clock.
        stamped = {"header": {"frame_id": "base_link"}, "twist": twist}
        self._say("publish", msg=stamped if self._kind == "TwistStamped" else twist)

    def send(self, message: Message) -> None:
        if not isinstance(message, Velocity) or self._down:
            return
        speeds = STILL if self.fault() else (round(message.linear, 6), round(message.angular, 6))
        with self._lock:
            waiting = self._receipts.waiting
            if speeds == STILL:
                if len(waiting) < MOST_WAITING or waiting[-1] != STILL:
                    self._publish(STILL)
            elif len(waiting) < MOST_WAITING and all(other == STILL for other in waiting):
                self._publish(speeds)

    def fault(self) -> str | None:
        with self._lock:
            if self._down or (self._confirmed.is_set() and self._receipts.silent_s < OVERDUE_S):
                return self._down or (self._odometry.fault() if self._odometry else None)
            if self._receipts.ever:
                return "rosbridge has stalled, or no longer publishes our messages"
        if time.monotonic() - self._connected_at < RETRY_S:
            return "it is connecting again"
        other = "Twist" if self._kind == "TwistStamped" else "TwistStamped"
        return f"rosbridge does not publish our {self._kind} on {self._topic}. If it carries {other}, add ?type={other}"

    def close(self) -> None:
        self._closing.set()
        deadline = time.monotonic() + RETRY_S  # rosbridge drops what it has queued from a client that leaves.
        while not self._down and self._receipts.silent_s and time.monotonic() < deadline:
            time.sleep(0.005)
        with suppress(Exception):  # The link may be gone already.
            self._say("unadvertise")
        self._connection.close()
        self._thread.join(1.0)
