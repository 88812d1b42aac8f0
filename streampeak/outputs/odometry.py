"""A base's odometry as its heartbeat. Only its arrival counts, so the base's clock need not agree with ours."""

import math
import time

AUTOMATIC = "auto"
NO_ODOMETRY = "none"
SILENT_S = 0.2


class OdometryWatch:
    def __init__(self, topic: str) -> None:
        self.topic = topic
        self._heard_at = -math.inf

    def hear(self) -> None:
        self._heard_at = time.monotonic()

    def fault(self) -> str | None:
        if time.monotonic() - self._heard_at < SILENT_S:
            return None
        return f"no odometry on {self.topic}, so the base seems inactive. If it sends under 10 a second, add ?odom=none"
