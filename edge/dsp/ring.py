"""A fixed-size history."""

import numpy as np

from hal.stream import Floats


class Ring:
    """The newest columns of a (rows, time) series. Each is stored twice, so reads never copy."""

    def __init__(self, rows: int, capacity: int, fill: float = 0.0) -> None:
        self.capacity = capacity
        self._store = np.full((rows, 2 * capacity), fill, np.float32)
        self._next = 0

    def push(self, columns: Floats) -> None:
        """Append (rows, n) values, n at most the capacity."""
        start, capacity = self._next, self.capacity
        fitting = min(columns.shape[1], capacity - start)
        head = columns[:, :fitting]
        self._store[:, start : start + fitting] = head
        self._store[:, start + capacity : start + capacity + fitting] = head
        self._next = (start + fitting) % capacity
        if fitting < columns.shape[1]:
            self.push(columns[:, fitting:])

    def last(self, count: int) -> Floats:
        """A view of the newest columns, oldest first, valid until the next push."""
        end = self._next + self.capacity
        return self._store[:, end - count : end]
