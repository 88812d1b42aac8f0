"""The serial output, and the example receiver: on this computer, and as firmware in a simulated Uno."""

import os
import select
import shutil
import signal
import subprocess
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import pytest

from streampeak import InputError
from streampeak.outputs import make_output
from streampeak.outputs.serial import frame
from tests.support.commands import wait_for
from tests.support.messages import BLINK, STILL, TURN
from tests.support.places import SUPPORT
from tests.support.real_time import real_time

pty = pytest.importorskip("pty")
from receivers import RECEIVER, SerialMotors  # noqa: E402

CORE = Path("/usr/share/arduino/hardware/arduino/avr")
needs_compiler = pytest.mark.skipif(not shutil.which("g++"), reason="needs g++")


@contextmanager
def on_a_pty(options="?wait=0"):
    master, slave = pty.openpty()
    with (
        open(master, "r+b", buffering=0) as port,
        closing(make_output(f"serial:{os.ttyname(slave)}{options}")) as output,
    ):
        yield output, port
    os.close(slave)


@real_time
def test_serial_lines_have_a_checksum_and_a_heartbeat():
    assert frame("V", 257, 250, -500, "forward").startswith(b"$V,1,250,-500,forward*")
    with on_a_pty() as (output, port):
        output.send(TURN)
        output.send(BLINK)
        lines = [port.readline() for _ in range(5)]
    assert [line.split(b"*")[0].split(b",")[2:] for line in lines if line[1:2] != b"H"] == [
        [b"250", b"-500", b"forward"],
        [b"blink"],
    ]
    assert lines[-1] == frame("H", 5)


def test_nothing_is_sent_while_a_bootloader_may_be_running():
    began = time.monotonic()
    with on_a_pty("") as (_, port):
        assert port.readline() == frame("H", 1)
        assert time.monotonic() - began > 2


def test_a_receiver_that_never_answers_works_with_one_warning(warnings):
    with on_a_pty() as (output, port):
        output.send(TURN)
        port.write(b"ready\r\n" + frame("A", 200) + frame("A", 1).replace(b"*", b"*0")[:-2] + b"\n" + frame("H", 1))
        wait_for(lambda: "does not answer" in warnings.text)
        assert output.fault() is None
    assert warnings.text.count("does not answer") == 1


@real_time
def test_a_required_answer_is_a_fault_until_it_comes_and_no_motion_goes_out():
    with on_a_pty("?ack=required&wait=0") as (output, port):
        assert "baud rate" in output.fault()
        output.send(TURN)
        while output.fault():
            line = port.readline()
            assert b"250" not in line.split(b"*")[0]
            port.write(frame("A", int(line.split(b"*")[0].split(b",")[1])))
            select.select([port], [], [], 0.05)


@needs_compiler
@real_time
def test_once_a_receiver_has_answered_silence_is_a_fault():
    with closing(SerialMotors()) as motors, closing(make_output(f"{motors.spec}&ack=required")) as output:
        wait_for(lambda: not output.fault())
        motors.answers = False
        assert "stopped answering" in wait_for(output.fault)
        motors.answers = True
        wait_for(lambda: not output.fault())


@pytest.mark.parametrize("options", ["@9600", "?ack=maybe", "?wait=-1", "?wait=nan", "?baud=1", "?ack"])
def test_a_wrong_option_is_refused_with_the_form(options):
    with pytest.raises(InputError, match="serial:DEVICE@BAUD"):
        make_output(f"serial:nowhere{options}")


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
         char read() { char byte = bytes.front(); bytes.pop_front(); return byte; }
         int availableForWrite() { return 63; } void print(const char* text) { std::cerr << text; } } Serial;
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
    moving = "300 -500 74"
    still = "0 0 0"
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
    assert done.stderr == frame("R", 0) + b"".join(frame("A", number) for number in (1, 2, 3, 6, 7, 8, 9))


@pytest.fixture
def uno(tmp_path, request):
    """A sketch, built as the Arduino IDE would, in real time. Gives its port, its (duty, pins), and its process."""
    if not (shutil.which("avr-g++") and CORE.exists() and Path("/usr/include/simavr/sim_avr.h").exists()):
        pytest.skip("needs gcc-avr, avr-libc, arduino-core-avr, libsimavr-dev and libelf-dev")
    core = CORE / "cores" / "arduino"
    sources = ["main.cpp", "HardwareSerial.cpp", "HardwareSerial0.cpp", "Print.cpp"]
    sources += ["wiring.c", "wiring_analog.c", "wiring_digital.c", "hooks.c"]
    flags = ["-mmcu=atmega328p", "-Os", "-DF_CPU=16000000L", f"-I{core}", f"-I{CORE}/variants/standard"]
    flags += ["-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections,--defsym=__cxa_pure_virtual=0"]
    sketch = ["-xc++", "-std=gnu++11", "-Wall", "-Werror", "-include", "Arduino.h", f"-I{RECEIVER}"]
    sketch.append(RECEIVER.parent / request.param / f"{request.param}.ino")
    subprocess.run(["avr-gcc", *flags, "-c", *sketch, "-o", tmp_path / "sketch.o"], check=True)
    linked = [tmp_path / "sketch.o", *(core / name for name in sources)]
    subprocess.run(["avr-gcc", *flags, "-w", *linked, "-o", tmp_path / "firmware.elf"], check=True)
    board = [SUPPORT / "uno.c", "-I/usr/include/simavr", "-lsimavr", "-lelf"]
    subprocess.run(["gcc", "-O2", *board, "-o", tmp_path / "uno"], check=True)
    master, slave = pty.openpty()
    command = [tmp_path / "uno", tmp_path / "firmware.elf", str(master), tmp_path / "duty"]
    with subprocess.Popen(command, pass_fds=[master], stdout=subprocess.DEVNULL) as process:
        wait_for((tmp_path / "duty").exists)
        yield os.ttyname(slave), lambda: [0, 0, *map(int, (tmp_path / "duty").read_text().split())][-2:], process
        process.kill()
    os.close(master)
    os.close(slave)


@pytest.mark.parametrize("uno", ["receiver"], indirect=True)
@real_time
def test_the_firmware_answers_drives_and_stops_in_a_simulated_uno(uno):
    device, state, _ = uno

    def duty():
        return state()[0]

    def keep_sending(*velocities):
        for velocity in velocities:
            output.send(velocity)
            time.sleep(0.05)
        return duty()

    with closing(make_output(f"serial:{device}?ack=required&wait=0")) as output:
        wait_for(lambda: not output.fault())
        wait_for(lambda: keep_sending(STILL, TURN, TURN, TURN) == (250 + 140) * 255 // 1500)
        wait_for(lambda: not keep_sending(STILL))
        wait_for(lambda: keep_sending(STILL, TURN, TURN, TURN))
        wait_for(lambda: not duty())  # Heartbeats alone do not keep it going.


@pytest.mark.parametrize("uno", ["switch_receiver"], indirect=True)
@real_time
def test_the_switch_firmware_closes_each_direction_and_opens_all_on_silence_and_on_a_hang(uno):
    device, state, process = uno
    forward, reverse, left, right = (1 << pin for pin in (4, 7, 8, 12))

    def switches_after(*velocities):
        for velocity in velocities:
            output.send(velocity)
            time.sleep(0.05)
        return state()[1]

    with closing(make_output(f"serial:{device}?ack=required&wait=0")) as output:
        wait_for(lambda: not output.fault())
        wait_for(lambda: switches_after(STILL, TURN, TURN) == forward | right)
        back = replace(TURN, linear=-0.1, angular=0.5)
        wait_for(lambda: switches_after(STILL, back, back) == reverse | left)
        wait_for(lambda: not switches_after())
        wait_for(lambda: switches_after(STILL, TURN, TURN))
        process.send_signal(signal.SIGUSR1)
        wait_for(lambda: not switches_after(TURN))  # Only the watchdog can do that.
