"""The time limit of a fit, and the shares of it that its parts get."""

import math
import time
from typing import Self


class Clock:
    """Counts down so many seconds from when it is made. Without a limit it never expires."""

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds, self._began = seconds, time.time()
        self.limited = seconds < math.inf

    @property
    def spent(self) -> float:
        return time.time() - self._began

    @property
    def left(self) -> float:
        return self.seconds - self.spent

    @property
    def expired(self) -> bool:
        return self.left < 0

    def share(self, fraction: float) -> Self:
        """A clock for this fraction of the time that is left."""
        return type(self)(fraction * self.left)

    def rewind(self, spent: float) -> None:
        """Go back to when so many seconds were spent."""
        self._began = time.time() - spent


UNLIMITED = Clock()
