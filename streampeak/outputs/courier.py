"""Carries messages from the bus to one output, and notices when that output is failing or slow."""

import logging
import time
from contextlib import suppress
from dataclasses import dataclass, replace

from streampeak.control.actions import Velocity
from streampeak.events import Event, EventBus
from streampeak.outputs import Message, Output

log = logging.getLogger(__name__)

LATE_S = 0.15


@dataclass(frozen=True, slots=True)
class Order:
    """A controller's action, with the `time.monotonic` at which it was decided."""

    action: Message
    decided: float


class Courier:
    """With `paced`, a command to move that has waited too long goes out as zeros instead."""

    def __init__(self, name: str, output: Output, bus: EventBus, *, events: bool, paced: bool) -> None:
        self.name, self.output, self._bus, self._paced = name, output, bus, paced
        self._error: str | None = None
        self._busy_since: float | None = None
        self._late_at = -LATE_S
        self.subscription = bus.subscribe(self._deliver, *((Event, Order) if events else (Order,)))

    def _deliver(self, item: Event | Order) -> None:
        message, now = item.action if isinstance(item, Order) else item, time.monotonic()
        if isinstance(item, Order) and isinstance(message, Velocity) and self._paced and now - item.decided > LATE_S:
            message, self._late_at = replace(message, linear=0.0, angular=0.0), now
        self._busy_since = now
        try:
            self.output.send(message)
            self._error = None
        except Exception as error:
            if not self._error:
                log.warning("The output %s failed: %s", self.name, error)
            self._error = str(error) or type(error).__name__
        self._busy_since = None

    def fault(self) -> str | None:
        now, busy_since = time.monotonic(), self._busy_since
        slow = self._paced and (now - self._late_at < LATE_S or (busy_since is not None and now - busy_since > LATE_S))
        cause = self.output.fault() or self._error or ("it is not keeping up" if slow else None)
        return cause and f"output {self.name} lost: {cause}"

    def close(self) -> None:
        self._bus.unsubscribe(self.subscription, timeout_s=2.0 if self._paced else 60.0)
        with suppress(OSError):
            self.output.close()
