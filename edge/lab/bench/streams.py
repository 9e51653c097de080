"""EEG for the benchmarks."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from hal.errors import RecordingError
from hal.stream import Block, Source

EPOC = ("AF3", "F7", "F3", "FC5", "T7", "P7", "O1", "O2", "P8", "T8", "FC6", "F4", "F8", "AF4")
_GRID = (row + column for column in "z34781256" for row in ("F", "C", "P", "FC", "CP", "AF", "PO"))
CAP = ("Oz", *_GRID)  # 64 electrodes, ordered so that any first few are spread over the head


class Repeated:
    """A Source that plays another again and again, for `seconds`."""

    def __init__(self, source: Source, seconds: float) -> None:
        self.info, self.close = source.info, source.close
        self._source, self._samples = source, seconds * source.info.rate_hz

    def blocks(self) -> Iterator[Block]:
        return itertools.takewhile(lambda block: block.start < self._samples, self._forever())

    def _forever(self) -> Iterator[Block]:
        offset = end = 0
        while True:
            for block in self._source.blocks():
                end = offset + block.end
                yield replace(block, start=offset + block.start)
            if end == offset:
                raise RecordingError("the recording holds no samples. Name another.")
            offset = end
