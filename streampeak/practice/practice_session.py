"""Connects a session's controller to its practice world, and to a simulated user if the source is simulated."""

from streampeak.acquisition.playback import SimSource
from streampeak.control.cursor import Cursor
from streampeak.control.drive import Drive
from streampeak.core.actions import Velocity
from streampeak.live.session import Session
from streampeak.messages import Order
from streampeak.practice.simulated_cursor_user import SimulatedCursorUser
from streampeak.practice.simulated_driver import SimulatedDriver
from streampeak.practice.simulated_user import SimulatedUser
from streampeak.practice.worlds import Room, Targets


class Practice:
    def __init__(self, session: Session) -> None:
        controller = session.controller
        source = session.live.source
        self.room = Room() if isinstance(controller, Drive) else None
        self.targets = Targets(controller.size) if isinstance(controller, Cursor) else None
        self.user: SimulatedUser | None = None
        if isinstance(source, SimSource) and session.paced:
            if isinstance(controller, Drive) and self.room:
                self.user = SimulatedDriver(source.person, controller, self.room)
            elif isinstance(controller, Cursor) and self.targets:
                self.user = SimulatedCursorUser(source.person, controller, self.targets)
            if self.user:
                source.person.improvises = False
                source.director = self.user.act
        session.bus.subscribe(self._take, Order)

    def _take(self, order: Order) -> None:
        if self.room and isinstance(order.action, Velocity):
            self.room.move(order.action)
        elif self.targets:
            self.targets.take(order.action)
