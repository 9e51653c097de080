"""The newest update's samples, and the three filters of them that several checks share."""

import numpy as np
from numpy.typing import NDArray

from edge.dsp.filters import HIGH_PASS_HZ
from edge.dsp.grid import Grid
from edge.dsp.ring import Ring

EDGE_S = 0.06  # the eyelid's closing stroke; slow waves have gentler edges
STROKE_S = 0.09  # a longer edge filter; it has no gain at 11 Hz, so alpha makes no stroke

VALUE, EDGE, STEP, STROKE = VIEWS = range(4)  # a step is from one sample to the next


class Waveform:
    """Four views of each channel, from one matrix product. All are in µV."""

    def __init__(self, channels: int, grid: Grid) -> None:
        stroke_span = round(STROKE_S * grid.rate_hz)
        self._length = grid.hop + 2 * stroke_span
        lag = np.arange(2 * stroke_span, self._length) - np.arange(self._length)[:, None]
        # The high-pass pulls a shut lid's deflection back, which would pass for an opening stroke.
        droop = np.sqrt(2) * np.pi * HIGH_PASS_HZ * STROKE_S
        edge = _edge_filter(lag, round(EDGE_S * grid.rate_hz))
        filters = [lag == 0, edge, _edge_filter(lag, 1), _edge_filter(lag, stroke_span, droop)]
        self._filters = np.hstack(filters).astype(np.float32)
        self.views = np.zeros((channels, len(VIEWS), grid.hop), np.float32)
        self._by_channel = self.views.reshape(channels, -1)
        self._ordered = np.zeros_like(self.views)
        self.sizes = np.zeros((len(VIEWS), 2, channels), np.float32)  # the largest, and the median
        self.size_lists: list[list[list[float]]] = self.sizes.tolist()  # the same, as numbers
        # Where those lie among the ordered absolute values
        places = np.arange(self.views.size).reshape(self.views.shape)[:, :, [-1, grid.hop // 2]]
        self._ranks = np.ascontiguousarray(places.transpose(1, 2, 0))

    def update(self, history: Ring) -> None:
        samples = history.last(self._length)[: len(self.views)]
        samples.dot(self._filters, self._by_channel)
        np.abs(self.views, self._ordered).sort()
        self.size_lists = self._ordered.take(self._ranks, None, self.sizes, "clip").tolist()


def _edge_filter(lag: NDArray[np.intp], span: int, droop: float = 0.0) -> NDArray[np.float64]:
    """The mean of the last `span` samples, less that of the `span` before."""
    newer, older = (lag >= 0) & (lag < span), (lag >= span) & (lag < 2 * span)
    return np.asarray((newer * (1 + droop) - older * (1 - droop)) / span, np.float64)
