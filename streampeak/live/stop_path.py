"""The way from a fault to the outputs. Nothing on it waits for anything outside this file.

To check that:
- This file does no I/O and does not log.
- `ControlLoop` calls only the supervisor, which is pure, and queues that never fill.
- An output's code runs only on its own `OutputWorker`'s thread. A blocked one holds up no other, and shows as a fault.
- The control loop's own thread looks for faults, so a stop needs no message to arrive and no other thread to run.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from queue import Empty, SimpleQueue

from streampeak.control.supervisor import Supervisor
from streampeak.core.actions import Action, Velocity
from streampeak.core.events import Event, EventBus
from streampeak.messages import Block, Order, OutputHealth
from streampeak.outputs import Output

POLL_S = 0.01
IDLE_POLL_S = 0.25  # With no controller. Waking a thread is most of what a run costs.
LATE_S = 0.15
MOST_WAITING = 100  # Velocities. An output that is so far behind has zeros enough to send when it wakes.
TOO_SLOW = "it is not keeping up"
Clock = Callable[[], float]


class OutputWorker:
    """Sends messages to one output. With `paced`, motion that is late or overtaken by a stop becomes zeros."""

    def __init__(
        self,
        name: str,
        output: Output,
        bus: EventBus,
        *,
        paced: bool,
        poll_s: float = POLL_S,
        clock: Clock = time.monotonic,
    ) -> None:
        self.name = name
        self.output = output
        self._bus = bus
        self._paced = paced
        self._poll_s = poll_s
        self._clock = clock
        self._queue: SimpleQueue[Event | Order | None] = SimpleQueue()
        self._send_failure: str | None = None
        self._fault: str | None = None
        self._unseen_fault: deque[str] = deque(maxlen=1)  # One that is over before the loop looks must still disarm.
        self._busy_since = math.inf
        self._last_late_at = -math.inf
        self._last_stop_at = -math.inf
        self._thread = threading.Thread(target=self._work, name=f"output {name}", daemon=True)
        self._thread.start()

    @property
    def backlog(self) -> int:
        return self._queue.qsize()

    def post(self, item: Event | Order) -> None:
        if isinstance(item, Order) and isinstance(item.action, Velocity):
            if item.action.is_zero:
                self._last_stop_at = item.decided
            if self._paced and self.backlog > MOST_WAITING:
                return
        self._queue.put(item)

    def fault(self) -> str | None:
        cause = self._unseen_fault.pop() if self._unseen_fault else self._fault
        if not cause and self._is_slow():
            cause = TOO_SLOW
        return cause and f"output {self.name} lost: {cause}"

    def drain(self, timeout_s: float) -> bool:
        """End the thread once the queue is empty. Returns whether that was in time."""
        self._queue.put(None)
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def _is_slow(self) -> bool:
        now = self._clock()
        was_just_late = now - self._last_late_at < LATE_S
        is_stuck = now - self._busy_since > LATE_S
        return self._paced and (was_just_late or is_stuck)

    def _work(self) -> None:
        while True:
            try:
                item = self._queue.get(timeout=self._poll_s)
            except Empty:
                self._attend(None)
                continue
            if item is None:
                return
            self._attend(item)

    def _attend(self, item: Event | Order | None) -> None:
        """Send the item, if there is one, and ask the output how it is."""
        self._busy_since = self._clock()
        try:
            if item:
                self.output.send(self._made_safe(item) if isinstance(item, Order) else item)
                self._send_failure = None
            fault = self.output.fault() or self._send_failure
        except Exception as error:
            self._send_failure = str(error) or type(error).__name__
            fault = self._send_failure
        if fault != self._fault:
            if fault:
                self._unseen_fault.append(fault)
            self._bus.publish(OutputHealth(self.name, fault))
        self._fault = fault
        self._busy_since = math.inf

    def _made_safe(self, order: Order) -> Action:
        if not (self._paced and isinstance(order.action, Velocity)):
            return order.action
        is_late = self._busy_since - order.decided > LATE_S
        is_overtaken = order.decided < self._last_stop_at
        if is_late:
            self._last_late_at = self._busy_since
            self._unseen_fault.append(TOO_SLOW)
        if is_late or is_overtaken:
            return replace(order.action, linear=0.0, angular=0.0)
        return order.action


class ControlLoop:
    """Steps a supervisor, and hands its actions to the outputs first and then to whoever watches the bus."""

    def __init__(
        self,
        supervisor: Supervisor,
        workers: Sequence[OutputWorker],
        bus: EventBus,
        stopping: threading.Event,
        clock: Clock = time.monotonic,
    ) -> None:
        self.error: Exception | None = None
        self._supervisor = supervisor
        self._workers = workers
        self._bus = bus
        self._stopping = stopping
        self._clock = clock
        self._lock = threading.Lock()
        self._ended = False

    def start(self) -> None:
        threading.Thread(target=self._watch, name="control loop", daemon=True).start()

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
            for action in actions:
                order = Order(action, self._clock())
                for worker in self._workers:
                    worker.post(order)
                self._bus.publish(order)

    def take(self, message: Event | Block) -> None:
        if isinstance(message, Event):
            self.act(lambda supervisor: supervisor.event(message, self._clock()))
        else:
            self.act(lambda supervisor: supervisor.block(message, self._clock()))

    def finish(self, repeats: int) -> None:
        """The last word is always a stop."""
        self._stopping.set()
        self.act(self._poll)
        self.act(lambda supervisor: [action for _ in range(repeats) for action in supervisor.finish()], last=True)

    def _poll(self, supervisor: Supervisor) -> Sequence[Action]:
        output_fault = next(filter(None, (worker.fault() for worker in self._workers)), None)
        return supervisor.poll(self._clock(), "exit" if self._stopping.is_set() else output_fault)

    def _watch(self) -> None:
        while not self._ended:
            time.sleep(POLL_S)
            self.act(self._poll)
