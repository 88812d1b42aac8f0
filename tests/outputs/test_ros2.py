"""`--to ros2` against a real rclpy subscriber in another process."""

import json
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, closing, contextmanager

import pytest

from streampeak.outputs import make_output
from tests.support.commands import read_until, running, wait_for
from tests.support.messages import TURN
from tests.support.real_time import real_time
from tests.support.signals import ARM_AND_GO, performed, write_edf

pytest.importorskip("rclpy", reason="needs rclpy, which .ci/run installs for Python 3.12")
os.environ |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": "87"}

pytestmark = real_time
BASE = """
import json, sys, rclpy
from geometry_msgs import msg
from rclpy import qos
topic, kind, durability = sys.argv[1:]
rclpy.init()
node = rclpy.create_node("base")
def take(message):
    twist = getattr(message, "twist", message)
    stamp_s = message.header.stamp.sec if twist is not message else None
    profile = node.get_publishers_info_by_topic(topic)[:1]
    lifespan_s = [info.qos_profile.lifespan.nanoseconds / 1e9 for info in profile]
    print(json.dumps([twist.linear.x, twist.angular.z, stamp_s, lifespan_s]), flush=True)
profile = qos.QoSProfile(depth=100, durability=qos.DurabilityPolicy[durability])
node.create_subscription(getattr(msg, kind), topic, take, profile)
print(flush=True)
rclpy.spin(node)
"""


# Like ros2_control's controllers: it stays subscribed while inactive, and publishes odometry only while active.
LIFE_CYCLE_BASE = """
import json, sys, threading, rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.lifecycle import LifecycleNode
topic, shows_by, _ = sys.argv[1:]
rclpy.init()
node = LifecycleNode("base", enable_communication_interface=shows_by == "events")
node.create_subscription(Twist, topic, lambda twist: print(json.dumps([twist.linear.x]), flush=True), 1)
if shows_by == "odometry":
    odometry = node.create_lifecycle_publisher(Odometry, "~/odom", 1)
    node.create_timer(0.02, lambda: odometry.publish(Odometry()))
node.trigger_configure()
node.trigger_activate()
threading.Thread(target=rclpy.spin, args=(node,), daemon=True).start()
print(flush=True)
for order in sys.stdin:
    getattr(node, f"trigger_{order.strip()}")()
"""


@contextmanager
def base(topic, kind="Twist", durability="VOLATILE", program=BASE):
    heard = []
    command = [sys.executable, "-c", program, topic, kind, durability]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        process.stdout.readline()
        (reader := threading.Thread(target=lambda: heard.extend(map(json.loads, process.stdout)))).start()
        try:
            yield process, heard
        finally:
            process.kill()
            reader.join()


@contextmanager
def driving(tmp_path, spec, *more):
    path = write_edf(tmp_path / "x.edf", performed([*ARM_AND_GO, *more], 15))
    with running("drive", f"--source=file:{path}", f"--to={spec}", "--to=jsonl", "--allow-unsafe") as process:
        yield process


def test_a_base_is_armed_driven_and_stopped_with_explicit_zeros(tmp_path):
    with base("/cmd_vel") as (_, heard), driving(tmp_path, "ros2", (9.0, "long_blink")) as process:
        read_until(process, lambda line: line["linear"] == 0.3)
        assert read_until(process, lambda line: not line["linear"])[-1]["state"] == "armed"
        process.terminate()
        assert process.wait(20) == 0
    assert (heard[0][0], max(message[0] for message in heard)) == (0, 0.3)
    assert [message[:2] for message in heard[-2:]] == [[0, 0]] * 2
    assert heard[len(heard) // 2][3][0] > 1e6  # A lifespan would be counted from our clock.


@pytest.mark.parametrize("option", ["", "&stamp=ours"])
def test_a_stamp_is_left_for_the_base_to_fill_in_from_its_own_clock(option):
    spec = f"ros2:?topic=/s&type=TwistStamped{option}"
    with base("/s", "TwistStamped") as (_, heard), closing(make_output(spec)) as output:
        wait_for(lambda: output.send(TURN) or (heard and heard[-1][0]))
    assert heard[-1][:3] == [0.25, -0.5, pytest.approx(time.time(), abs=60) if option else 0]


@pytest.mark.parametrize("shows_by", ["odometry", "events"])
def test_a_base_that_is_deactivated_and_activated_again_gets_no_standing_command(tmp_path, shows_by):
    topic = f"/by_{shows_by}"
    with (
        base(topic, shows_by, program=LIFE_CYCLE_BASE) as (node, heard),
        driving(tmp_path, f"ros2:?topic={topic}") as run,
    ):
        read_until(run, lambda line: line["linear"] > 0.1)
        node.stdin.write(b"deactivate\n")
        assert "the base" in read_until(run, lambda line: "reason" in line)[-1]["reason"]
        wait_for(lambda: not heard[-1][0])
        count = len(heard)
        node.stdin.write(b"activate\n")
        wait_for(lambda: len(heard) > count + 20)
    assert any(speed for (speed,) in heard[:count])
    assert not any(speed for (speed,) in heard[count:])


def test_a_killed_base_disarms_and_its_successor_gets_no_motion(tmp_path):
    with ExitStack() as stack:
        first, _ = stack.enter_context(base("/k"))
        process = stack.enter_context(driving(tmp_path, "ros2:?topic=/k"))
        read_until(process, lambda line: line["linear"] > 0)
        first.kill()
        _, heard = stack.enter_context(base("/k"))
        assert "output ros2" in read_until(process, lambda line: "reason" in line)[-1]["reason"]
        wait_for(lambda: len(heard) > 10)
    assert not any(message[0] for message in heard)


def test_a_base_of_the_wrong_type_is_named_and_never_armed(tmp_path):
    with base("/w", "TwistStamped"), driving(tmp_path, "ros2:?topic=/w") as process:
        lines = read_until(process, lambda line: line["time"] > 9)
        process.terminate()
        assert "type mismatch: /w is read as geometry_msgs/msg/TwistStamped" in process.stderr.read()
    assert {line["state"] for line in lines} == {"disarmed"}


def test_a_qos_mismatch_and_an_empty_topic_are_named():
    with closing(make_output("ros2:?topic=/q")) as output:
        assert "no subscriber on /q" in output.fault()
        with base("/q", durability="TRANSIENT_LOCAL"):
            assert "transient local" in wait_for(lambda: "QoS mismatch" in output.fault() and output.fault())
