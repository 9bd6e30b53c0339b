"""Running a loop at a steady rate on a clock that may be simulated, paused or reset."""

import math

STALL_TIME = 1.0  # s of wall time without a tick, after which the clock counts as stopped
SHORTEST_SLEEP, LONGEST_SLEEP = 0.001, 0.1  # s


class Pacer:
    """Says when a cycle is due, and how long to sleep before asking again.

    Sleeping, instead of waking for each tick of a simulated clock, saves most of an idle
    rclpy node's CPU time. `now` is the node's clock and `wall` a monotonic one, in seconds.
    """

    def __init__(self) -> None:
        self.stalled = False
        self._due = -math.inf
        self._speed = 1.0  # of the node's clock, as a share of real time
        self._sample = self._tick = (-math.inf, -math.inf)  # now and wall, at some earlier time

    def due(self, now: float, wall: float, period: float) -> bool:
        """Return whether to run a cycle. On a stopped clock one is due every STALL_TIME."""
        if wall - self._sample[1] > 0.25:
            speed = (now - self._sample[0]) / (wall - self._sample[1])
            self._speed = speed if speed > 0.05 else 1.0
            self._sample = (now, wall)
        if now != self._tick[0]:
            self._tick, self.stalled = (now, wall), False
        elif wall - self._tick[1] > STALL_TIME:
            self._tick, self.stalled = (now, wall), True
            return True
        early = self._due - now
        if 1e-6 < early <= period * 1.5:
            return False
        # A little late keeps the beat; a skipped cycle or a jump starts a new one.
        self._due = (self._due if -period / 2 < early <= 1e-6 else now) + period
        return True

    def sleep(self, now: float, wall: float) -> float:
        """Return the wall time until the next cycle, given the clock's reading before the last."""
        remaining = (self._due - now) / self._speed - (wall - self._tick[1])
        overdue_for = -remaining  # back off from a clock that is slow to tick
        return min(max(remaining, overdue_for / 2, SHORTEST_SLEEP), LONGEST_SLEEP)
