"""The event bus."""

import threading

from streampeak import Event, EventBus
from tests.support.commands import wait_for


def test_a_slow_or_failing_subscriber_holds_up_nobody():
    bus = EventBus()
    seen = []
    release = threading.Event()
    stuck = bus.subscribe(lambda event: release.wait(), capacity=10)
    failing = bus.subscribe(lambda event: 1 / 0)
    bus.subscribe(seen.append)
    events = [Event("blink", number, number) for number in range(100)]
    for event in [*events, "not an event"]:
        bus.publish(event)
    wait_for(lambda: seen == events and failing.failures == 100)
    assert stuck.dropped >= 89
    release.set()
    bus.close()
