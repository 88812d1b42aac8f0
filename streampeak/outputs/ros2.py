"""Velocities straight to ROS 2: `ros2`, or `ros2:?topic=/cmd_vel&type=TwistStamped`.

Nothing that is sent depends on this computer's clock, which may differ from the base's. A stamp is left at zero, for
the base to fill in. There is no lifespan either, since DDS counts that from the sender's clock.
"""

import os
import time

from streampeak.core.actions import Velocity
from streampeak.core.errors import InputError
from streampeak.outputs import Message, OutputOptions, twist_options
from streampeak.outputs.odometry import AUTOMATIC
from streampeak.outputs.ros2_base import CHANGE_S, BaseWatch

LINGER_S = 0.15
DISCOVERY_S = 2.0
EXPLAIN_EVERY_S = 0.5


class Ros2:
    def __init__(self, argument: str, _options: OutputOptions) -> None:
        address, options = twist_options(argument, "ros2:", {"odom": AUTOMATIC, "stamp": "zero"})
        topic = options["topic"]
        self._kind = options["type"]
        if options["stamp"] not in ("zero", "ours"):
            raise InputError(f"There is no stamp {options['stamp']!r}. Write ?stamp=zero or ?stamp=ours.")
        self._stamps = options["stamp"] == "ours"
        if address:
            raise InputError(f"ros2 takes no address. For a topic, write ros2:?topic={address}")
        try:
            import rclpy
            from geometry_msgs import msg
            from rclpy import qos, signals
        except ImportError as error:
            raise InputError(
                "The ros2 output needs rclpy. Source your ROS 2 installation's setup file and use its Python, "
                "or go through rosbridge with --to ros:URL."
            ) from error
        self._type = getattr(msg, self._kind)
        self._qos = qos
        self._context = rclpy.Context()
        self._profile = qos.QoSProfile(depth=1)
        # Its own signal handlers would shut ROS down before the last zeros.
        rclpy.init(args=[], context=self._context, signal_handler_options=signals.SignalHandlerOptions.NO)
        try:
            quiet = {"enable_rosout": False, "start_parameter_services": False}
            self._node = rclpy.create_node(f"streampeak_{os.getpid()}", context=self._context, **quiet)
            self._publisher = self._node.create_publisher(self._type, topic, self._profile)
            self._base = BaseWatch(self._node, self._publisher.topic_name, options["odom"])
        except Exception as error:
            self._context.try_shutdown()
            raise InputError(f"Cannot publish on {topic}: {str(error).splitlines()[0].rstrip(':')}.") from error
        deadline = time.monotonic() + DISCOVERY_S
        while not self._publisher.get_subscription_count() and time.monotonic() < deadline:
            time.sleep(0.02)
        self._matched = self._publisher.get_subscription_count()
        self._changed = -CHANGE_S
        self._explanation = ""
        self._explained = -EXPLAIN_EVERY_S

    def send(self, message: Message) -> None:
        if not isinstance(message, Velocity):
            return
        content = twist = self._type()
        if self._kind == "TwistStamped":
            if self._stamps:
                content.header.stamp = self._node.get_clock().now().to_msg()
            content.header.frame_id = "base_link"
            twist = content.twist
        if not self.fault():
            twist.linear.x = float(message.linear)
            twist.angular.z = float(message.angular)
        self._publisher.publish(content)

    def fault(self) -> str | None:
        matched = self._publisher.get_subscription_count()
        now = time.monotonic()
        if matched != self._matched:  # A killed base stays matched for a while, so its restart looks like one more.
            self._matched = matched
            self._changed = now
            self._base.forget_states()
        if matched and now - self._changed < CHANGE_S:
            return f"the subscribers of {self._publisher.topic_name} changed"
        if matched:
            return self._base.fault()
        if now - self._explained > EXPLAIN_EVERY_S:
            self._explanation = self._explain()
            self._explained = now
        return self._explanation

    def _explain(self) -> str:
        topic = self._publisher.topic_name
        for subscriber in self._node.get_subscriptions_info_by_topic(topic):
            if (kind := subscriber.topic_type.rpartition("/")[2]) != self._kind:
                remedy = f". Add ?type={kind}" if kind in ("Twist", "TwistStamped") else ""
                return f"type mismatch: {topic} is read as {subscriber.topic_type}, and we send {self._kind}{remedy}"
            verdict, reason = self._qos.qos_check_compatible(self._profile, subscriber.qos_profile)
            if verdict == self._qos.QoSCompatibility.ERROR:
                cause = "; ".join(part[7:] for part in reason.split(";") if part.startswith("ERROR: "))
                return f"QoS mismatch on {topic}: {cause}"
        return f"no subscriber on {topic}. Check the topic and ROS_DOMAIN_ID"

    def close(self) -> None:
        time.sleep(LINGER_S)  # For the last zeros to be delivered.
        self._base.close()
        self._node.destroy_node()
        self._context.try_shutdown()
