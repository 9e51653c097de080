import io
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hal.recordings import open_recording
from hal.recordings.recorder import Recorder, mend, whole_records
from hal.stream import Block, StreamInfo
from tests.service.support import INFO, RATE, noise

HEADER_BYTES = 256 * 9
RECORD_BYTES = 8 * RATE * 3


def recorded(blocks, info=INFO, finish=True, **options):
    file = io.BytesIO()
    recorder = Recorder(file, info, **options)
    for block in blocks:
        recorder.write(block)
    if finish:
        recorder.finish()
    return file.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "eeg.bdf").write_bytes(content)
        return tmp_path / "eeg.bdf"

    return save


def usable_microvolts(path):
    """NaN wherever the reader gives a gap or a rail."""
    recording = open_recording(path)
    values = np.full((recording.info.rows, recording.samples), np.nan)
    for block in recording.blocks():
        railed = (block.counts <= block.rails[0]) | (block.counts >= block.rails[1])
        values[:, block.start : block.end] = np.where(railed, np.nan, block.microvolts())
    return values


def test_mne_reads_the_microvolts_the_motion_and_the_date(saved):
    turning = np.tile(np.float32([[10], [-200], [0.5]]), RATE)
    block = noise(0, gyro_dps=turning, accel_g=turning / 200)
    path = saved(recorded([block], started=datetime(2031, 5, 6, 7, 8, 9)))
    raw = mne.io.read_raw_bdf(path, verbose="error")
    motion = [f"{kind} {axis}" for kind in ("Gyro", "Accel") for axis in "XYZ"]
    assert raw.ch_names == ["Fp1", "O2", *motion] and raw.info["sfreq"] == RATE
    assert f"{raw.info['meas_date']:%F %T}" == "2031-05-06 07:08:09"
    np.testing.assert_allclose(raw.get_data()[:2] * 1e6, block.microvolts(), atol=1e-4)
    np.testing.assert_allclose(raw.get_data()[2:], [*turning, *turning / 200], atol=1e-3)
    (again,) = open_recording(path).blocks()
    np.testing.assert_allclose(again.gyro_dps, turning, atol=1e-3)


@pytest.mark.parametrize(
    ("scale_uv", "offset_uv", "low", "high"),
    [
        (4.5e6 / 24 / 8388607, 0, -8_000_000, 8_000_000),
        (4.5e6 / 8388607, 0, -8_000_000, 8_000_000),
        (0.48828125, -1000, 1, 4095),
        (0.00186995, 0, -8_000_000, 8_000_000),
    ],
    ids=["cyton", "cyton at gain 1", "muse", "ganglion"],
)
def test_a_headsets_whole_range_comes_back(saved, scale_uv, offset_uv, low, high):
    counts = np.linspace(low, high, 2 * RATE).astype(np.int32).reshape(2, RATE)
    block = Block(0, counts, scale_uv, offset_uv)
    stored = usable_microvolts(saved(recorded([block])))
    np.testing.assert_allclose(stored, block.microvolts(), rtol=3e-7, atol=scale_uv * 0.6)


def test_lost_railed_unknown_and_off_skin_samples_are_all_missing(saved):
    floats = np.full((2, RATE), 20, np.float32)
    floats[0, 3], floats[1, 7] = np.nan, 99
    blocks = [
        Block(RATE, floats, rails=(-99, 99)),
        Block(2 * RATE + 10, floats[:, 10:], off_skin=np.array([False, True])),
    ]
    expected = np.zeros((2, 3 * RATE), bool)
    expected[:, :RATE] = expected[:, 2 * RATE : 2 * RATE + 10] = expected[1, 2 * RATE :] = True
    expected[0, RATE + 3] = expected[1, RATE + 7] = True
    path = saved(recorded(blocks))
    assert (np.isnan(usable_microvolts(path)) == expected).all()
    motion = [block.gyro_dps for block in open_recording(path).blocks() if block.length]
    assert all(gyro is None or np.isnan(gyro).all() for gyro in motion)


@given(st.sets(st.integers(0, 700)))
def test_the_file_does_not_depend_on_the_chunking(cuts):
    whole = noise(0, 700)
    edges = [0, *sorted(cuts), 700]
    pieces = [replace(whole, start=a, counts=whole.counts[:, a:b]) for a, b in pairwise(edges)]
    assert recorded(pieces) == recorded([whole])


@pytest.mark.filterwarnings("ignore:Number of records")
@pytest.mark.parametrize("kept_bytes", [RECORD_BYTES, RECORD_BYTES + 1, 3 * RECORD_BYTES - 1])
def test_a_file_cut_by_the_power_opens_up_to_the_cut(saved, kept_bytes):
    block, seconds = noise(0, 4 * RATE), kept_bytes // RECORD_BYTES
    path = saved(recorded([block], finish=False)[: HEADER_BYTES + kept_bytes])
    expected = block.microvolts()[:, : seconds * RATE]
    assert whole_records(path) == seconds
    by_mne = mne.io.read_raw_bdf(path, verbose="error").get_data()[:2] * 1e6
    np.testing.assert_allclose(by_mne, expected, atol=1e-4)
    np.testing.assert_allclose(usable_microvolts(path), expected, atol=1e-4)
    with path.open("r+b") as file:
        mend(file)
    assert edfio.read_bdf(path).num_data_records == seconds


def test_a_stream_with_no_motion_and_an_eye_channel(saved):
    info = StreamInfo(128, ("Cz",), ("VEOG",))
    recording = open_recording(saved(recorded([noise(0, 128)], info)))
    assert (recording.info.channels, recording.info.eog_channels) == (("Cz",), ("VEOG",))
    assert not recording.info.has_motion
