"""Fixed-size buffers: a ring buffer, and recent values."""

import numpy as np

from hal.stream import Floats


class Ring:
    """The newest columns of a (rows, time) series. Each is stored twice, so reads never copy."""

    def __init__(self, rows: int, capacity: int, fill: float = 0.0) -> None:
        self.capacity = capacity
        self._store = np.full((rows, 2 * capacity), fill, np.float32)
        self._copies = self._store.reshape(rows, 2, capacity).swapaxes(0, 1)
        self._next = 0

    def push(self, columns: Floats) -> None:
        """Append (rows, n) values, n at most the capacity."""
        start, end = self._next, self._next + columns.shape[1]
        if end <= self.capacity:
            self._copies[:, :, start:end] = columns
            self._next = end % self.capacity
        else:
            self.push(columns[:, : self.capacity - start])
            self.push(columns[:, self.capacity - start :])

    def last(self, count: int) -> Floats:
        """A view of the newest columns, oldest first, valid until the next push."""
        end = self._next + self.capacity
        return self._store[:, end - count : end]


class Recent:
    """The last `capacity` vectors, each forgotten once it is `max_age_s` old."""

    def __init__(self, capacity: int, width: int, max_age_s: float) -> None:
        self._values = np.zeros((capacity, width), np.float32)
        self._times_s = np.full(capacity, -np.inf)
        self._max_age_s = max_age_s
        self._next = 0

    def add(self, t: float, values: Floats | float) -> None:
        self._values[self._next] = values
        self._times_s[self._next] = t
        self._next = (self._next + 1) % len(self._values)

    def at(self, t: float) -> Floats:
        """(count, width), in no particular order."""
        fresh: Floats = self._values[self._times_s > t - self._max_age_s]
        return fresh
