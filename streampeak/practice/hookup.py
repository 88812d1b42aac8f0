"""Connects a session's controller to its practice world, and to a simulated user if the source is simulated."""

from streampeak.acquisition.playback import SimSource
from streampeak.control.actions import Velocity
from streampeak.control.cursor import Cursor
from streampeak.control.drive import Drive
from streampeak.live.session import Session
from streampeak.messages import Order
from streampeak.practice.clicker import Clicker
from streampeak.practice.pilots import Driver, Pilot
from streampeak.practice.worlds import Room, Targets


class Practice:
    def __init__(self, session: Session) -> None:
        controller, source = session.controller, session.live.source
        self.room = Room() if isinstance(controller, Drive) else None
        self.targets = Targets(controller.size) if isinstance(controller, Cursor) else None
        self.pilot: Pilot | None = None
        if isinstance(source, SimSource) and session.paced:
            if isinstance(controller, Drive) and self.room:
                self.pilot = Driver(source.person, controller, self.room)
            elif isinstance(controller, Cursor) and self.targets:
                self.pilot = Clicker(source.person, controller, self.targets)
            if self.pilot:
                source.person.improvises, source.director = False, self.pilot.act
        session.bus.subscribe(self._take, Order)

    def _take(self, order: Order) -> None:
        if self.room and isinstance(order.action, Velocity):
            self.room.move(order.action)
        elif self.targets:
            self.targets.take(order.action)
