"""`--to ros2` against a real rclpy subscriber in another process."""

import json
import os
import subprocess
import sys
import threading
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
    age_s = node.get_clock().now().nanoseconds / 1e9 - message.header.stamp.sec if twist is not message else None
    profile = node.get_publishers_info_by_topic(topic)[:1]
    lifespan_s = [info.qos_profile.lifespan.nanoseconds / 1e9 for info in profile]
    print(json.dumps([twist.linear.x, twist.angular.z, age_s, lifespan_s]), flush=True)
profile = qos.QoSProfile(depth=100, durability=qos.DurabilityPolicy[durability])
node.create_subscription(getattr(msg, kind), topic, take, profile)
print(flush=True)
rclpy.spin(node)
"""


@contextmanager
def base(topic, kind="Twist", durability="VOLATILE"):
    heard = []
    with subprocess.Popen([sys.executable, "-c", BASE, topic, kind, durability], stdout=subprocess.PIPE) as process:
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
    assert heard[len(heard) // 2][3] == [0.15]


def test_a_stamped_twist_has_the_present_time():
    with base("/s", "TwistStamped") as (_, heard), closing(make_output("ros2:?topic=/s&type=TwistStamped")) as output:
        wait_for(lambda: output.send(TURN) or (heard and heard[-1][0]))
    assert heard[-1][:2] == [0.25, -0.5]
    assert 0 <= heard[-1][2] < 5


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
