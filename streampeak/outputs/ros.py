"""Velocities to ROS through rosbridge: `ros:ws://HOST:9090`, with `?type=TwistStamped&topic=/cmd_vel` if wanted."""

import json
import threading
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl

from streampeak.control.actions import Velocity
from streampeak.errors import InputError, require
from streampeak.outputs import Message, OutputOptions
from streampeak.outputs.ws import QUIET

TYPES = {"twist": "geometry_msgs/Twist", "twiststamped": "geometry_msgs/TwistStamped"}
# A dead network accepts what is sent, for minutes. Only an unanswered ping shows it in time.
PING_EVERY_S, PING_TIMEOUT_S = 0.04, 0.15
RECONNECT_S = 1.0


class Ros:
    def __init__(self, argument: str, _options: OutputOptions) -> None:
        self._client = require("websockets.sync.client", extra="control", purpose="The ros: output")
        url, _, query = argument.partition("?")
        settings = {"topic": "/cmd_vel", "type": "Twist"} | dict(parse_qsl(query))
        if not url or len(settings) > 2 or settings["type"].lower() not in TYPES:
            raise InputError("Write ros:ws://HOST:9090, and if wanted ?type=Twist or ?type=TwistStamped, &topic=NAME.")
        self._url = url if "://" in url else f"ws://{url}"
        self._topic, self._type = settings["topic"], TYPES[settings["type"].lower()]
        self._fault: str | None = "not connected"
        self._connection: Any = None
        self._closing, self._tried = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._stay_connected, name="rosbridge", daemon=True)
        self._thread.start()
        self._tried.wait()
        if self._connection is None:
            self._closing.set()
            raise InputError(f"Cannot reach rosbridge at {self._url}: {self._fault}. Is rosbridge_server running?")

    def _stay_connected(self) -> None:
        while not self._closing.is_set():
            try:
                with self._client.connect(
                    self._url,
                    proxy=None,
                    open_timeout=3.0,
                    close_timeout=0.02,
                    ping_interval=PING_EVERY_S,
                    ping_timeout=PING_TIMEOUT_S,
                    logger=QUIET,
                ) as connection:
                    connection.send(json.dumps({"op": "advertise", "topic": self._topic, "type": self._type}))
                    self._connection, self._fault = connection, None
                    self._tried.set()
                    self._listen(connection)
                self._fault = "rosbridge closed the connection"
            except Exception as error:
                self._fault = str(error) or type(error).__name__
            self._tried.set()
            self._closing.wait(RECONNECT_S)

    def _listen(self, connection: Any) -> None:
        for line in connection:
            with suppress(ValueError, AttributeError):
                if (reply := json.loads(line)).get("op") == "status" and reply.get("level") == "error":
                    self._fault = f"rosbridge says: {reply.get('msg')}"

    def send(self, message: Message) -> None:
        if isinstance(message, Velocity):
            twist = {
                "linear": {"x": message.linear, "y": 0.0, "z": 0.0},
                "angular": {"x": 0.0, "y": 0.0, "z": message.angular},
            }
            # rosbridge fills in a stamp that is left out, and so on the robot's own clock.
            content = {"header": {"frame_id": "base_link"}, "twist": twist} if self._type.endswith("Stamped") else twist
            self._connection.send(json.dumps({"op": "publish", "topic": self._topic, "msg": content}))

    def fault(self) -> str | None:
        return self._fault

    def close(self) -> None:
        self._closing.set()
        with suppress(Exception):  # The link may be gone already.
            self._connection.send(json.dumps({"op": "unadvertise", "topic": self._topic}))
            self._connection.ping().wait(0.5)  # Answered only after the last zeros have been read.
        self._connection.close()
        self._thread.join(1.0)
