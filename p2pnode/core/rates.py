"""Bounding how often something happens."""

from collections.abc import Callable

from .context import Context, Timer


class Bucket:
    """Owns an amount that time refills, up to its size. It starts full, and may be overdrawn."""

    __slots__ = ("_level", "_rate", "_refilled", "_size")

    def __init__(self, size: float, rate: float) -> None:
        self._size = self._level = size
        self._rate = rate
        self._refilled = 0.0

    def level(self, clock: float) -> float:
        return min(self._level + (clock - self._refilled) * self._rate, self._size)

    def wait(self, clock: float) -> float:
        """The seconds until it holds at least 1."""
        lack = 1 - self.level(clock)
        return max(lack / self._rate, 0.001) if lack > 0 else 0.0

    def take(self, clock: float, amount: float = 1) -> None:
        self._level, self._refilled = self.level(clock) - amount, clock

    def fill(self) -> None:
        self._level = self._size


class Throttle:
    """Owns an action that runs when it is asked for, but after a burst only once a second."""

    __slots__ = ("_action", "_bucket", "_io", "_timer")

    def __init__(self, io: Context, action: Callable[[], object]) -> None:
        self._io = io
        self._action = action
        self._bucket = Bucket(8, 1)
        self._timer: Timer | None = None

    def request(self) -> None:
        if self._bucket.wait(self._io.clock):
            self.request_later()
        else:
            self._run()

    def request_later(self) -> None:
        if self._timer is None:
            self._timer = self._io.after(1.0, self._run)

    def flush(self) -> None:
        """Run it now, if it is waiting."""
        if self._timer:
            self._run()

    def cancel(self) -> None:
        self._io.cancel(self._timer)
        self._timer = None

    def _run(self) -> None:
        self.cancel()
        if not self._bucket.wait(self._io.clock):
            self._bucket.take(self._io.clock)
        self._action()
