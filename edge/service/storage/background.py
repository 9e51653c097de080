"""A bounded queue and a thread that keep slow writes out of the loop."""

import queue
import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar("Item")

_CLOSE_WAIT_S = 3.0  # a dead disk or a stuck reader must not hold up a shutdown
_FULL_BATCH = 128  # items that end the gathering, so that a fast source takes no more memory


class BackgroundWriter(Generic[Item]):
    """Hands items to `handle` on its own thread, in order, gathered for `gather_s`."""

    def __init__(
        self,
        name: str,
        handle: Callable[[list[Item]], None],
        *,
        capacity: int,
        gather_s: float = 0.0,
        finish: Callable[[], None] = lambda: None,
    ) -> None:
        self._handle, self._finish = handle, finish
        self._capacity, self._gather_s = capacity, gather_s
        self._items: queue.SimpleQueue[Item | None] = queue.SimpleQueue()  # None ends the thread
        self._hurry = threading.Event()
        self._thread = threading.Thread(target=self._work, name=name, daemon=True)
        self._thread.start()

    @property
    def is_stuck(self) -> bool:
        return self._items.qsize() >= self._capacity or not self._thread.is_alive()

    def put(self, item: Item) -> None:
        """Never waits: with no room, the item is dropped."""
        if not self.is_stuck:
            self._items.put(item)
        if self._items.qsize() >= _FULL_BATCH:
            self._hurry.set()

    def close(self) -> None:
        self._items.put(None)
        self._hurry.set()
        self._thread.join(_CLOSE_WAIT_S)

    def _work(self) -> None:
        while True:
            batch = [self._items.get()]
            self._hurry.wait(self._gather_s)
            self._hurry.clear()
            batch += [self._items.get() for _ in range(self._items.qsize())]
            items = [item for item in batch if item is not None]
            self._handle(items)
            if len(items) < len(batch):
                self._finish()
                return
