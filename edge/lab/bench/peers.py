"""Our filter and band powers beside BrainFlow, which only the `dev` extra installs."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from edge.dsp.bands import BANDS_HZ
from edge.dsp.filters import BandPass
from edge.dsp.frame import WINDOW_HOPS, Frame
from edge.dsp.frontend import FrontEnd
from edge.dsp.spectra import band_matrix, fourier_basis, periodogram
from hal.stream import Block, Source

_REPEATS = 300


def compare_band_powers(source: Source) -> dict[str, float]:
    """CPU milliseconds for one update."""
    from brainflow.data_filter import DataFilter
    from brainflow.exit_codes import BrainFlowError

    info, frame = source.info, Frame(source.info)
    raw = np.hstack([block.microvolts() for block in source.blocks()])
    grid, rows = frame.grid, list(range(len(info.channels)))
    band_pass, bands = BandPass(info.rows, info.rate_hz), band_matrix(BANDS_HZ.values())
    basis = fourier_basis(WINDOW_HOPS * grid.hop, grid.rate_hz)
    front_end, hop = FrontEnd(info), raw[:, : grid.input_hop + 1]
    starts = iter(range(0, raw.shape[1] * _REPEATS, grid.input_hop))

    def ours() -> None:
        np.subtract(hop[:, 1:], hop[:, :-1], out=band_pass.differences)
        frame.history.push(band_pass.step())
        np.matmul(periodogram(frame.samples()[: len(rows)], basis), bands, out=frame.band_power)

    def with_artifacts() -> None:
        start = next(starts)
        first = start % (raw.shape[1] - grid.input_hop)
        list(front_end.push(Block(start, raw[:, first : first + grid.input_hop])))

    def theirs() -> None:
        DataFilter.get_avg_band_powers(window, rows, round(info.rate_hz), True)

    DataFilter.disable_data_logger()  # it would log each window that it refuses
    for length in range(1, raw.shape[1]):  # the shortest window that it accepts
        window = np.ascontiguousarray(raw[:, :length], np.float64)
        try:
            theirs()
            break
        except BrainFlowError:
            continue
    sides = {"ours": ours, "ours with artifact rejection": with_artifacts, "BrainFlow": theirs}
    return {
        name: statistics.median(_timed(side)[0] for _ in range(_REPEATS))
        for name, side in sides.items()
    }


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = time.process_time()
    result = work()
    return 1000 * (time.process_time() - started), result
