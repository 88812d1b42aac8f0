"""Watches whether the ROS 2 base that takes our velocities is active.

A deactivated controller stays subscribed, and would take up a standing command when it is activated again. What shows
that it is inactive is that its odometry stops, or an event of its life cycle.
"""

import math
import time
from importlib import import_module
from typing import Any

from streampeak.core.errors import InputError
from streampeak.outputs.odometry import AUTOMATIC, NO_ODOMETRY, OdometryWatch

ODOMETRY = "nav_msgs/msg/Odometry"
TRANSITION = "lifecycle_msgs/msg/TransitionEvent"
SEARCH_EVERY_S = 0.5
CHANGE_S = 0.3  # How long a change counts as a fault: long enough to disarm.
MOST_CALLBACKS = 8  # At one look.


def _message_type(name: str) -> Any:
    package, _, kind = name.split("/")
    try:
        return getattr(import_module(f"{package}.msg"), kind)
    except ImportError as error:
        raise InputError(f"Watching the base needs ROS's {package}. Install it, or add ?odom=none.") from error


class BaseWatch:
    """`odometry` is a topic, `AUTOMATIC` for those that the subscribers of `topic` publish, or `NO_ODOMETRY`."""

    def __init__(self, node: Any, topic: str, odometry: str) -> None:
        from rclpy.executors import SingleThreadedExecutor

        self._node = node
        self._topic = topic
        self._finds_odometry = odometry == AUTOMATIC
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._odometries: dict[str, OdometryWatch] = {}
        self._states: dict[str, str] = {}  # By the topic of a life cycle's events.
        self._heard = 0
        self._changed_at = -math.inf
        self._searched_at = -math.inf
        if odometry not in (AUTOMATIC, NO_ODOMETRY):
            self._watch_odometry(odometry)

    def fault(self) -> str | None:
        if time.monotonic() - self._searched_at > SEARCH_EVERY_S:
            self._search()
        self._take_messages()
        if inactive := [state for state in self._states.values() if state != "active"]:
            return f"the base is {inactive[0]}"
        if time.monotonic() - self._changed_at < CHANGE_S:
            return "the base has just been activated"
        return next(filter(None, (watch.fault() for watch in self._odometries.values())), None)

    def forget_states(self) -> None:
        """A base that has been restarted need not be in the state that its predecessor was left in."""
        self._states = dict.fromkeys(self._states, "active")
        self._searched_at = -math.inf

    def close(self) -> None:
        self._executor.shutdown(timeout_sec=0)

    def _take_messages(self) -> None:
        for _ in range(MOST_CALLBACKS if self._odometries or self._states else 0):
            before = self._heard
            self._executor.spin_once(timeout_sec=0)
            if self._heard == before:
                return

    def _search(self) -> None:
        self._searched_at = time.monotonic()
        for base in self._node.get_subscriptions_info_by_topic(self._topic):
            try:
                published = self._node.get_publisher_names_and_types_by_node(base.node_name, base.node_namespace)
            except RuntimeError:  # Its name has not been discovered yet.
                continue
            for topic, kinds in published:
                if ODOMETRY in kinds and self._finds_odometry and topic not in self._odometries:
                    self._watch_odometry(topic)
                elif TRANSITION in kinds and topic not in self._states:
                    self._watch_life_cycle(topic)

    def _watch_odometry(self, topic: str) -> None:
        from rclpy.qos import qos_profile_sensor_data

        watch = OdometryWatch(topic)

        def hear(_message: object) -> None:
            self._heard += 1
            watch.hear()

        self._node.create_subscription(_message_type(ODOMETRY), topic, hear, qos_profile_sensor_data, raw=True)
        self._odometries[topic] = watch

    def _watch_life_cycle(self, topic: str) -> None:
        def hear(event: Any) -> None:
            self._heard += 1
            self._states[topic] = event.goal_state.label
            self._changed_at = time.monotonic()

        self._node.create_subscription(_message_type(TRANSITION), topic, hear, 10)
        self._states[topic] = "active"  # Until it says otherwise.
