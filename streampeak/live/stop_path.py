"""The way from a fault to the outputs. Nothing on it waits for anything outside this file.

To check that: this file does no I/O and does not log. `Relay` calls only the supervisor, which is pure, and queues that
never fill. An output's code runs only on its own `Courier`'s thread, so a blocked one holds up no other, and shows as
a fault. The relay's own thread looks for faults, so a stop needs no message to arrive and no other thread to run.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue

from streampeak.control.actions import Action, Velocity
from streampeak.control.supervisor import Supervisor
from streampeak.events import Event, EventBus
from streampeak.messages import Block, Order, OutputHealth
from streampeak.outputs import Output

POLL_S = 0.01
IDLE_POLL_S = 0.25  # With no controller. Waking a thread is most of what a run costs.
LATE_S = 0.15
TOO_SLOW = "it is not keeping up"


class Courier:
    """Carries messages to one output. With `paced`, motion that is late or overtaken by a stop becomes zeros."""

    def __init__(self, name: str, output: Output, bus: EventBus, *, paced: bool, poll_s: float = POLL_S) -> None:
        self.name, self.output, self._bus, self._paced, self._poll_s = name, output, bus, paced, poll_s
        self._queue: SimpleQueue[Event | Order | None] = SimpleQueue()
        self._cause: str | None = None
        self._unseen: deque[str] = deque(maxlen=1)  # A fault that is over before the relay looks must still disarm.
        self._busy_since, self._late_at, self._stopped_at = math.inf, -math.inf, -math.inf
        self._thread = threading.Thread(target=self._carry, name=f"output {name}", daemon=True)
        self._thread.start()

    @property
    def backlog(self) -> int:
        return self._queue.qsize()

    def post(self, item: Event | Order) -> None:
        if isinstance(item, Order) and isinstance(item.action, Velocity):
            if item.action.is_zero:
                self._stopped_at = item.decided
            if self._paced and self.backlog > 1 / POLL_S:  # It has zeros enough to send when it wakes.
                return
        self._queue.put(item)

    def fault(self) -> str | None:
        now = time.monotonic()
        slow = self._paced and (now - self._late_at < LATE_S or now - self._busy_since > LATE_S)
        cause = (self._unseen.pop() if self._unseen else self._cause) or (TOO_SLOW if slow else None)
        return cause and f"output {self.name} lost: {cause}"

    def _carry(self) -> None:
        failure = None
        while True:
            item = None
            with suppress(Empty):
                if not (item := self._queue.get(timeout=self._poll_s)):
                    return
            self._busy_since = time.monotonic()
            try:
                if item:
                    self.output.send(self._checked(item) if isinstance(item, Order) else item)
                    failure = None
                cause = self.output.fault() or failure
            except Exception as error:
                cause = failure = str(error) or type(error).__name__
            if cause != self._cause:
                self._unseen.extend(filter(None, [cause]))
                self._bus.publish(OutputHealth(self.name, cause))
            self._cause, self._busy_since = cause, math.inf

    def _checked(self, order: Order) -> Action:
        if not (self._paced and isinstance(order.action, Velocity)):
            return order.action
        if late := self._busy_since - order.decided > LATE_S:
            self._late_at = self._busy_since
            self._unseen.append(TOO_SLOW)
        stale = late or order.decided < self._stopped_at
        return replace(order.action, linear=0.0, angular=0.0) if stale else order.action

    def drain(self, timeout_s: float) -> bool:
        """End the thread once the queue is empty. Returns whether that was in time."""
        self._queue.put(None)
        self._thread.join(timeout_s)
        return not self._thread.is_alive()


class Relay:
    """Steps a supervisor, and hands its actions to the couriers first and then to whoever watches the bus."""

    def __init__(
        self, supervisor: Supervisor, couriers: Sequence[Courier], bus: EventBus, stopping: threading.Event
    ) -> None:
        self.error: Exception | None = None
        self._supervisor, self._couriers, self._bus, self._stopping = supervisor, couriers, bus, stopping
        self._lock = threading.Lock()
        self._ended = False

    def start(self) -> None:
        threading.Thread(target=self._watch, name="relay", daemon=True).start()

    def act(self, step: Callable[[Supervisor], Sequence[Action]], *, last: bool = False) -> None:
        """`step` must be as pure as the supervisor."""
        with self._lock:
            if self._ended:
                return
            self._ended = last
            try:
                actions = step(self._supervisor)
            except Exception as error:  # A controller in an unknown state must not go on.
                self.error = error
                self._stopping.set()
                actions = self._supervisor.halt("the controller failed")
            for order in (Order(action, time.monotonic()) for action in actions):
                for courier in self._couriers:
                    courier.post(order)
                self._bus.publish(order)

    def take(self, message: Event | Block) -> None:
        if isinstance(message, Event):
            self.act(lambda supervisor: supervisor.event(message, time.monotonic()))
        else:
            self.act(lambda supervisor: supervisor.block(message, time.monotonic()))

    def finish(self, repeats: int) -> None:
        """The last word is always a stop."""
        self._stopping.set()
        self.act(self._poll)
        self.act(lambda supervisor: [action for _ in range(repeats) for action in supervisor.finish()], last=True)

    def _poll(self, supervisor: Supervisor) -> Sequence[Action]:
        lost = next((fault for courier in self._couriers if (fault := courier.fault())), None)
        return supervisor.poll(time.monotonic(), "exit" if self._stopping.is_set() else lost)

    def _watch(self) -> None:
        while not self._ended:
            time.sleep(POLL_S)
            self.act(self._poll)
