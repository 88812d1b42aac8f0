"""The practice room, and the simulated driver in it."""

import pytest
from simulated_use import closed_loop

from streampeak.control.drive import Drive
from streampeak.control.settings import DriveSettings
from streampeak.core.actions import Velocity
from streampeak.practice.simulated_driver import SimulatedDriver
from streampeak.practice.worlds import Room
from streampeak.simulation.person import Person


def test_a_wall_stops_the_chair_and_counts_once():
    room = Room(y=1.0)
    for step in range(400):
        room.move(Velocity(step / 20, 0.3, 0.0, "forward"))
    assert (room.collisions, room.x) == (1, pytest.approx(2.65, abs=0.02))


def test_a_simulated_person_drives_through_both_doorways(shipped):
    person = Person(0)
    drive = Drive(DriveSettings())
    room = Room()
    for velocity in closed_loop(shipped, SimulatedDriver(person, drive, room), drive, 170):
        room.move(velocity)
    assert len(room.laps_s) >= 2
    assert room.collisions == 0
