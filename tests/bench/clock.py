"""Simulated time."""

import time


class Clock:
    """Starts at 0 when it is made."""

    def __init__(self, speedup: int) -> None:
        self.speedup = speedup
        self.origin_real_s = time.monotonic()

    def now_s(self) -> float:
        return (time.monotonic() - self.origin_real_s) * self.speedup

    def wait_until(self, at_s: float) -> float:
        """Returns how far past `at_s` it is by then."""
        if (ahead_s := at_s - self.now_s()) > 0:
            time.sleep(ahead_s / self.speedup)
        return max(0, self.now_s() - at_s)
