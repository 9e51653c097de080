"""Our filter and band powers beside scipy's, and BrainFlow's, which the `dev` extra installs."""

import statistics
import time
from collections.abc import Callable

import numpy as np

from edge.dsp.band_powers import BandPowers
from edge.dsp.bands import BANDS_HZ
from edge.dsp.filters import (
    HIGH_PASS_HZ,
    HIGH_PASS_ORDER,
    LOW_PASS_HZ,
    LOW_PASS_ORDER,
    NOTCH_WIDTH_HZ,
    BandPass,
    notch_frequencies,
)
from edge.dsp.frame import WINDOW_HOPS, Frame
from edge.dsp.frontend import FrontEnd
from edge.dsp.grid import Grid
from edge.dsp.spectra import FREQUENCIES_HZ, band_matrix
from hal.errors import RecordingError
from hal.stream import Block, Doubles, Floats, Source, StreamInfo

_ROUNDS = 31  # the sides take turns, so that all meet the same load on the machine
_UPDATES = 40  # in a round

Side = Callable[[int], object]  # does the update that begins at this sample


def compare_band_powers(source: Source) -> dict[str, float]:
    """CPU milliseconds for one update: the median over the rounds."""
    info = StreamInfo(source.info.rate_hz, source.info.channels)
    hop = Grid.for_rate(info.rate_hz).input_hop
    length = 1 + _UPDATES * hop
    raw = np.hstack([block.microvolts()[: info.rows] for block in source.blocks()])
    raw = raw[:, np.isfinite(raw).all(axis=0)][:, :length].copy()
    if raw.shape[1] < length:
        raise RecordingError(f"the band powers need {length / info.rate_hz:.0f} s of recording.")
    sides = {
        "ours": our_side(info, raw),
        "scipy": scipy_side(info, raw),
        "BrainFlow": _brainflow_side(info, raw),
        "ours with artifact rejection": _front_end_side(info, raw),
    }
    costs_ms: dict[str, list[float]] = {name: [] for name in sides}
    for _ in range(_ROUNDS):
        for name, side in sides.items():
            started = time.process_time()  # BrainFlow may use threads of its own
            for start in range(1, length, hop):
                side(start)
            costs_ms[name].append(1000 * (time.process_time() - started) / _UPDATES)
    return {name: statistics.median(rounds) for name, rounds in costs_ms.items()}


def our_side(info: StreamInfo, raw: Floats) -> Callable[[int], Floats]:
    """The steps of `FrontEnd` that lead from samples to band powers."""
    frame, band_pass = Frame(info), BandPass(info.rows, info.rate_hz)
    powers, hop = BandPowers(frame), frame.grid.input_hop

    def update(start: int) -> Floats:
        end = start + hop
        np.subtract(raw[:, start:end], raw[:, start - 1 : end - 1], band_pass.differences)
        frame.history.push(band_pass.step())
        powers.take_spectrum()
        powers.sum_bands()
        return frame.band_power

    return update


def scipy_side(info: StreamInfo, raw: Floats) -> Callable[[int], Doubles]:
    """The same filter by `sosfilt` with its state kept, and the same spectrum by `rfft`.

    All that can be is computed beforehand. It works in float64, which an electrode's offset needs.
    """
    from scipy import fft, signal

    rate_hz, grid = info.rate_hz, Grid.for_rate(info.rate_hz)
    notches = [
        signal.tf2sos(*signal.iirnotch(hz, hz / NOTCH_WIDTH_HZ, fs=rate_hz))
        for hz in notch_frequencies(rate_hz)
    ]
    high = signal.butter(HIGH_PASS_ORDER, HIGH_PASS_HZ, "highpass", fs=rate_hz, output="sos")
    low = signal.butter(LOW_PASS_ORDER, LOW_PASS_HZ, "lowpass", fs=rate_hz, output="sos")
    sections, samples = np.vstack([high, low, *notches]), raw.astype(np.float64)
    state = signal.sosfilt_zi(sections)[:, None] * samples[:, :1]
    window = np.zeros((info.rows, WINDOW_HOPS * grid.hop))
    taper = signal.get_window("hann", window.shape[1])
    bands = band_matrix(BANDS_HZ.values()) * 2 / (grid.rate_hz * np.sum(taper**2))
    points, bins = round(grid.rate_hz), slice(1, 1 + len(FREQUENCIES_HZ))

    def update(start: int) -> Doubles:
        nonlocal state
        newest = samples[:, start : start + grid.input_hop]
        filtered, state = signal.sosfilt(sections, newest, zi=state)
        window[:, : -grid.hop] = window[:, grid.hop :]
        window[:, -grid.hop :] = filtered[:, grid.decimation - 1 :: grid.decimation]
        tapered = (window - window.mean(axis=1, keepdims=True)) * taper
        powers: Doubles = (np.abs(fft.rfft(tapered, points)[:, bins]) ** 2).dot(bands)
        return powers

    return update


def _front_end_side(info: StreamInfo, raw: Floats) -> Side:
    front_end = FrontEnd(info)
    frame, hop = front_end.frame, front_end.frame.grid.input_hop
    return lambda start: list(front_end.push(Block(frame.count * hop, raw[:, start : start + hop])))


def _brainflow_side(info: StreamInfo, raw: Floats) -> Side:
    """It keeps no state, so it filters a whole window anew: the shortest that it accepts."""
    from brainflow.data_filter import DataFilter
    from brainflow.exit_codes import BrainFlowError

    rows = list(range(info.rows))

    def update(_: int) -> None:
        DataFilter.get_avg_band_powers(window, rows, round(info.rate_hz), True)

    DataFilter.disable_data_logger()  # it would log each window that it refuses
    for length in range(1, raw.shape[1]):
        window = np.ascontiguousarray(raw[:, :length], np.float64)
        try:
            update(0)
            break
        except BrainFlowError:
            continue
    return update
