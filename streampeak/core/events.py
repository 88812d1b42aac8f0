"""Events, and the bus that carries them."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

log = logging.getLogger(__name__)


class Gesture(StrEnum):
    """What the eyes can do. Each is equal to its text, which is an event's `kind`.

    Example:
        >>> Gesture.LOOK_LEFT == "look_left"
        True
    """

    BLINK = "blink"
    DOUBLE_BLINK = "double_blink"
    LOOK_LEFT = "look_left"
    LOOK_RIGHT = "look_right"
    LOOK_CENTER = "look_center"
    EYES_CLOSED = "eyes_closed"
    LONG_BLINK = "long_blink"


GESTURES = tuple(gesture.value for gesture in Gesture)
LOOKS = (Gesture.LOOK_LEFT, Gesture.LOOK_RIGHT, Gesture.LOOK_CENTER)
CLOSURES = (Gesture.LONG_BLINK, Gesture.EYES_CLOSED)
SIGNAL_LOST = "signal_lost"
SIGNAL_OK = "signal_ok"
SIGNAL_WEAK = "signal_weak"
SIGNAL_CLEAR = "signal_clear"


@dataclass(frozen=True, slots=True)
class Event:
    """A gesture, or a change in the signal's health. Times are seconds from the first sample.

    Attributes:
        kind: A `Gesture`, or `signal_lost`, `signal_ok`, `signal_weak` or `signal_clear`.
        time: When it happened.
        decided_at: The newest sample that the decision used.
        confidence: The chance that a gesture is right.
        reason: Why the signal's health changed.
        timestamp: `time` on the LSL clock; live events only.

    Example:
        >>> Event("blink", time=1.5, decided_at=1.56).to_dict()
        {'kind': 'blink', 'time': 1.5, 'decided_at': 1.56, 'confidence': 1.0}
    """

    kind: str
    time: float
    decided_at: float
    confidence: float = 1.0
    reason: str | None = None
    timestamp: float | None = None

    @property
    def is_gesture(self) -> bool:
        return self.kind in GESTURES

    def to_dict(self) -> dict[str, Any]:
        """As the outputs send it: rounded, and without the fields that are None."""
        fields: dict[str, Any] = {
            "kind": str(self.kind),
            "time": round(self.time, 6),
            "decided_at": round(self.decided_at, 6),
            "confidence": round(self.confidence, 3),
        }
        if self.reason is not None:
            fields["reason"] = self.reason
        if self.timestamp is not None:
            fields["timestamp"] = round(self.timestamp, 6)
        return fields


class Subscription:
    """One subscriber's queue and thread. When the queue is full the oldest message is dropped and counted."""

    def __init__(self, handler: Callable[[Any], object], types: tuple[type, ...], capacity: int) -> None:
        self.types = types
        self.dropped = 0
        self.failures = 0
        self._handler = handler
        self._name = getattr(handler, "__qualname__", repr(handler))
        self._queue: deque[object] = deque(maxlen=capacity)
        self._changed = threading.Condition()
        self._closed = False
        self._thread = threading.Thread(target=self._deliver, name=f"bus: {self._name}", daemon=True)
        self._thread.start()

    @property
    def backlog(self) -> int:
        return len(self._queue)

    def offer(self, message: object) -> None:
        with self._changed:
            if self._closed:
                return
            if len(self._queue) == self._queue.maxlen:
                self.dropped += 1
            self._queue.append(message)
            self._changed.notify()

    def close(self, timeout_s: float = 2.0) -> None:
        """Deliver what is queued, waiting at most `timeout_s`, and take no more."""
        with self._changed:
            self._closed = True
            self._changed.notify()
        if threading.current_thread() is not self._thread:
            self._thread.join(timeout_s)

    def _deliver(self) -> None:
        warned = False
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._closed)
                if not self._queue:
                    return
                message = self._queue.popleft()
            if self.dropped and not warned:
                warned = True
                log.warning("%s is too slow and is missing messages.", self._name)
            try:
                self._handler(message)
            except Exception as error:
                self.failures += 1
                if self.failures == 1:
                    log.warning("%s failed: %s", self._name, error)


class EventBus:
    """Hands each message to every subscriber in order. A slow or failing one holds up nobody else.

    Example:
        >>> bus = EventBus()
        >>> heard = []
        >>> subscription = bus.subscribe(heard.append)
        >>> bus.publish(Event("blink", 1.5, 1.56))
        >>> bus.close()
        >>> heard[0].kind
        'blink'
    """

    def __init__(self) -> None:
        self._subscriptions: tuple[Subscription, ...] = ()
        self._lock = threading.Lock()

    def subscribe(self, handler: Callable[[Any], object], *types: type, capacity: int = 65536) -> Subscription:
        """Have a function called with each message, on a thread of its own.

        Args:
            handler: The function. If it raises, that is logged once, and it is called again.
            *types: The kinds of message that it wants. By default, `Event`.
            capacity: How many messages may wait. Beyond that, the oldest are dropped with a warning.

        Returns:
            What `unsubscribe` takes.
        """
        subscription = Subscription(handler, types or (Event,), capacity)
        with self._lock:
            self._subscriptions += (subscription,)
        return subscription

    def unsubscribe(self, subscription: Subscription, timeout_s: float = 2.0) -> None:
        """Deliver what is waiting for that subscriber, for at most `timeout_s`, and then no more."""
        with self._lock:
            self._subscriptions = tuple(other for other in self._subscriptions if other is not subscription)
        subscription.close(timeout_s)

    def publish(self, message: object) -> None:
        """Queue a message for each subscriber that wants its type. It never waits."""
        for subscription in self._subscriptions:
            if isinstance(message, subscription.types):
                subscription.offer(message)

    def close(self) -> None:
        """Deliver what is waiting, and end every subscription."""
        for subscription in self._subscriptions:
            subscription.close()
