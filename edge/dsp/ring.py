"""A ring buffer of fixed size."""

import numpy as np

from hal.stream import Floats


class Ring:
    """The newest columns of a (rows, time) series. Each is stored twice, so reads never copy."""

    def __init__(self, rows: int, capacity: int) -> None:
        self.capacity = capacity
        self._store = np.zeros((rows, 2 * capacity), np.float32)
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
