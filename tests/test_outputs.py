"""Each output against a real peer, and the drive's ways of failing from end to end."""

import json
import os
import shutil
import signal
import socket
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import pytest
from pythonosc.osc_message import OscMessage
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect
from websockets.sync.server import serve

from streampeak import Event, EventBus
from streampeak.acquisition.source import make_source
from streampeak.control.actions import Velocity
from streampeak.live.session import Plan, Session
from streampeak.outputs import OutputOptions, make_output
from streampeak.outputs.courier import Courier, Order
from streampeak.outputs.serial import frame
from tests.helpers import ARM_AND_GO, cli, json_lines, performed, read_until, running, wait_for, write_edf
from tests.senders import Sender

pty = pytest.importorskip("pty")
BLINK, TURN = Event("blink", 1.5, 1.625, 0.75), Velocity(2.0, 0.25, -0.5, "forward")
DRIVER = performed(ARM_AND_GO, 30)
RECEIVER = Path(__file__).parents[1] / "docs" / "receiver"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_osc_reaches_a_udp_socket():
    with socket.socket(type=socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", 0))
        peer.settimeout(10)
        with closing(make_output(f"osc:127.0.0.1:{peer.getsockname()[1]}")) as output:
            output.send(BLINK)
            output.send(TURN)
        received = [OscMessage(peer.recv(1024)) for _ in range(2)]
    assert [(message.address, message.params) for message in received] == [
        ("/streampeak/blink", [1.5, 1.625, 0.75]),
        ("/streampeak/velocity", [2.0, 0.25, -0.5, "forward"]),
    ]


def test_websocket_is_local_only_sends_and_refuses_other_origins():
    url = f"ws://127.0.0.1:{(port := free_port())}"
    with closing(make_output(f"ws:{port}", OutputOptions(("https://game.example/",)))) as output:
        assert [sock.getsockname()[0] for sock in output._server.sockets] == ["127.0.0.1"]
        for origin in ("https://other.example", "http://localhost:1234", "null"):
            with pytest.raises(InvalidStatus, match="403"), connect(url, origin=origin, proxy=None):
                pass
        with connect(url, proxy=None) as program, connect(url, origin="https://game.example", proxy=None) as page:
            program.send(json.dumps(TURN.to_dict()))
            output.send(BLINK)
            assert json.loads(program.recv(10)) == json.loads(page.recv(10)) == BLINK.to_dict()


@contextmanager
def rosbridge():
    """Keeps what it is sent, and like the real one answers a publish that was not advertised with an error."""
    received, clients = [], []

    def handle(client):
        clients.append(client)
        topics = set()
        for message in map(json.loads, client):
            received.append(message)
            if message["op"] == "advertise" and message["topic"] != "/taken":
                topics.add(message["topic"])
            elif message["topic"] not in topics:
                client.send(json.dumps({"op": "status", "level": "error", "msg": "wrong type"}))

    with serve(handle, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"ros:ws://127.0.0.1:{server.socket.getsockname()[1]}", received, clients


@pytest.mark.parametrize("kind", ["Twist", "TwistStamped"])
def test_ros_advertises_publishes_and_unadvertises(kind):
    with rosbridge() as (spec, received, _), closing(make_output(f"{spec}?type={kind}")) as output:
        output.send(TURN)
        output.close()
        wait_for(lambda: len(received) == 3)
    twist = {"linear": {"x": 0.25, "y": 0, "z": 0}, "angular": {"x": 0, "y": 0, "z": -0.5}}
    assert received == [
        {"op": "advertise", "topic": "/cmd_vel", "type": f"geometry_msgs/{kind}"},
        {
            "op": "publish",
            "topic": "/cmd_vel",
            "msg": twist if kind == "Twist" else {"header": {"frame_id": "base_link"}, "twist": twist},
        },
        {"op": "unadvertise", "topic": "/cmd_vel"},
    ]


def test_ros_reports_an_error_status_and_a_dropped_link_and_reconnects():
    with rosbridge() as (spec, _, clients):
        with closing(make_output(f"{spec}?topic=/taken")) as refused:
            assert "wrong type" in wait_for(refused.fault)
        with closing(make_output(spec)) as output:
            wait_for(lambda: len(clients) == 2)
            clients[1].close()
            assert wait_for(output.fault)
            wait_for(lambda: not output.fault())


def test_serial_lines_have_a_checksum_and_a_heartbeat():
    assert frame("V", 257, 250, -500, "forward").startswith(b"$V,1,250,-500,forward*")
    master, slave = pty.openpty()
    with closing(make_output(f"serial:{os.ttyname(slave)}")) as output, open(master, "rb", buffering=0) as port:
        output.send(TURN)
        output.send(BLINK)
        lines = [port.readline() for _ in range(5)]
    os.close(slave)
    assert [line.split(b"*")[0].split(b",")[2:] for line in lines if line[1:2] != b"H"] == [
        [b"250", b"-500", b"forward"],
        [b"blink"],
    ]
    assert lines[-1] == frame("H", 5)


HOST = """
#include <cstdio>
#include <deque>
#include <iostream>
#include <string>
enum { LOW, HIGH, OUTPUT };
unsigned now_ms; int pins[8];
unsigned millis() { return now_ms; }
void pinMode(int, int) {}
void digitalWrite(int pin, int value) { pins[pin] = value; }
void analogWrite(int pin, int value) { pins[pin] = value; }
struct { std::deque<char> bytes; void begin(long) {} int available() { return bytes.size(); }
         char read() { char byte = bytes.front(); bytes.pop_front(); return byte; } } Serial;
#include "receiver.ino"
int main() {
  setup();
  for (std::string line; std::cin >> now_ms && std::getline(std::cin, line);) {
    for (char byte : line + "\\n") Serial.bytes.push_back(byte);
    while (Serial.available()) loop();
    printf("%ld %ld %d\\n", sender.linear_mm_s(), sender.angular_mrad_s(), pins[LEFT_PWM]);
  }
}
"""


@pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")
@pytest.mark.parametrize("start_ms", [0, 2**32 - 120])
def test_the_arduino_receiver_stops_by_itself(tmp_path, start_ms):
    (tmp_path / "host.cpp").write_text(HOST)
    flags = ["-Wall", "-Werror", "-fsanitize=undefined", "-fno-sanitize-recover", f"-I{RECEIVER}"]
    subprocess.run(["g++", *flags, tmp_path / "host.cpp", "-o", tmp_path / "host"], check=True)
    moving, still = "300 -500 74", "0 0 0"
    script = [
        (0, frame("V", 1, 300, -500, "forward"), still),  # It has not yet been sent zeros.
        (50, frame("V", 2, 0, 0, "armed"), still),
        (100, b"noise" + frame("V", 3, 300, -500, "forward"), moving),
        (150, frame("V", 4, 300, -500, "forward").replace(b"300", b"900"), moving),
        (160, frame("V", 5, 9000, 0, "forward"), moving),
        (170, b"$" + b"V" * 300 + b"\n", moving),
        (200, frame("V", 3, 300, -500, "forward"), moving),
        (299, frame("H", 6), moving),
        (300, b"\n", still),  # 200 ms after the last good, new velocity.
        (350, frame("V", 7, 300, -500, "forward"), still),
        (400, frame("V", 8, 0, 0, "disarmed"), still),
        (450, frame("V", 9, 300, -500, "forward"), moving),
    ]
    lines = b"".join(b"%d %s" % ((start_ms + time_ms) % 2**32, line) for time_ms, line, _ in script)
    done = subprocess.run([tmp_path / "host"], input=lines, capture_output=True, check=True)
    assert done.stdout.decode().splitlines() == [expected for *_, expected in script]


def test_a_command_that_waited_behind_a_slow_output_goes_out_as_zeros():
    class Stuck:
        fault = close = staticmethod(lambda: None)

        def send(self, message):
            release.wait()
            sent.append(message)

    bus, sent, release = EventBus(), [], threading.Event()
    courier = Courier("stuck", Stuck(), bus, events=False, paced=True)
    for _ in range(2):
        bus.publish(Order(TURN, time.monotonic()))
    assert "not keeping up" in wait_for(courier.fault)
    release.set()
    courier.close()
    assert sent[1] == replace(TURN, linear=0, angular=0)


def test_a_real_output_needs_a_good_model_and_a_live_source(capsys, tmp_path, calibration):
    calibration.model.save(tmp_path / "good.npz")
    drive = ("drive", "--source=sim", "--seconds=0.1", f"--to=osc:{free_port()}")
    assert "this model is uncalibrated" in cli(capsys, *drive)[2]
    code, _, err = cli(capsys, *drive, "--model", tmp_path / "good.npz")
    assert (code, "is not live" in err) == (2, True)
    assert cli(capsys, *drive, "--allow-unsafe")[0] == 0


def test_driving_warns_of_gestures_that_the_verdict_did_not_cover(capsys, tmp_path, calibration):
    drive = ("drive", "--source=sim", "--seconds=0.1", f"--to=osc:{free_port()}", "--allow-unsafe")
    calibration.model.save(tmp_path / "all.npz")
    replace(calibration.model, tested=("blink", "look_left", "look_right")).save(tmp_path / "some.npz")
    assert "never tested" not in cli(capsys, *drive, "--model", tmp_path / "all.npz")[2]
    assert "never tested on double_blink, eyes_closed." in cli(capsys, *drive, "--model", tmp_path / "some.npz")[2]


def test_a_dry_run_prints_twenty_lines_a_second(capsys, tmp_path):
    _, out, _ = cli(capsys, "drive", f"--source=file:{write_edf(tmp_path / 'x.edf', DRIVER)}", "--speed=max")
    lines = json_lines(out)
    assert [line["time"] for line in lines] == [round(tick / 20, 2) for tick in range(601)]
    assert list(dict.fromkeys(line["state"] for line in lines)) == ["disarmed", "armed", "forward"]
    assert lines[0] == {"kind": "velocity", "time": 0, "linear": 0, "angular": 0, "state": "disarmed"}


def hang(session, sender, master):
    session.live.detector.push = lambda chunk: session.live.stopping.wait() and []


def crash(session, sender, master):
    session.live.detector.push = lambda chunk: 1 / 0


def unplug_amplifier(session, sender, master):
    sender.outlet = None


def unplug_chair(session, sender, master):
    master.close()


@pytest.fixture(scope="module")
def interrupted_drives(calibration):
    """For each fault, the velocities from the moment that it struck a moving chair. They run side by side."""
    from tests.test_lsl import side_by_side

    def drive(fault):
        master, slave = pty.openpty()
        with Sender(DRIVER.read()) as sender, open(master, "rb") as port:
            plan, orders = Plan(calibration.model, "drive", outputs=(f"serial:{os.ttyname(slave)}",)), []
            with Session(make_source(f"lsl:{sender.name}"), plan) as session:
                session.bus.subscribe(orders.append, Order)
                session.start()
                wait_for(lambda: orders and orders[-1].action.linear > 0.1)
                fault(session, sender, port)
                count = len(orders)
                wait_for(lambda: len(orders) > count + 20 or session.live.wait(0))
        os.close(slave)
        return [order.action for order in orders[count:]]

    return side_by_side(drive, [hang, crash, unplug_amplifier, unplug_chair])


@pytest.mark.parametrize("fault", [hang, crash, unplug_amplifier, unplug_chair])
def test_a_fault_while_moving_gives_explicit_zeros_and_disarms(interrupted_drives, fault):
    after = interrupted_drives[fault].result()
    assert sum(not velocity.is_zero for velocity in after) <= 5  # 250 ms of ticks.
    assert [(velocity.is_zero, velocity.state) for velocity in after[-3:]] == [(True, "disarmed")] * 3


def test_signals_and_the_attendants_key_stop_a_moving_chair(tmp_path):
    arguments = ("drive", f"--source=file:{write_edf(tmp_path / 'x.edf', DRIVER)}", "--speed=2")
    master, slave = pty.openpty()
    with (
        running(*arguments) as interrupted,
        running(*arguments) as terminated,
        running(*arguments, stdin=slave) as attended,
    ):
        for process, order in ((interrupted, signal.SIGINT), (terminated, signal.SIGTERM)):
            read_until(process, lambda line: line["linear"] > 0)
            process.send_signal(order)
        read_until(attended, lambda line: line["linear"] > 0)
        os.write(master, b" ")
        assert read_until(attended, lambda line: not line["linear"])[-1]["reason"] == "stopped from the keyboard"
        for process in (interrupted, terminated):
            lines = json_lines(process.stdout.read())
            assert (process.wait(), lines[-1]["linear"], lines[-1]["state"]) == (0, 0, "disarmed")
            assert lines[-1]["time"] < 14  # Before the motion would have timed out.
    os.close(master)
    os.close(slave)
