"""Bytes from real devices, and published vectors, decode to the values that come with them."""

import gzip
import json

import numpy as np
import pytest

from hal.emulators.devices.cyton import Cyton
from hal.headsets.devices import muse_packets as muse
from hal.headsets.devices.cyton import CytonDecoder
from hal.headsets.devices.ganglion import Firmware2Decoder, Firmware3Decoder
from hal.headsets.devices.thinkgear import ThinkGearDecoder
from tests.headsets.rig import connected, emulated, first_samples, joined


@pytest.fixture
def captures(data):
    return data / "captures"


@pytest.fixture
def vectors(captures):
    return json.loads((captures / "published-vectors.json").read_text())


def decode(decoder, *pieces, channel=""):
    for piece in pieces:
        decoder.feed(piece, channel)
    return decoder.take()


def athena(path):
    decoder, batteries = muse.AthenaDecoder(), []
    for line in path.read_text().splitlines():
        _, uuid, payload = line.split("\t")
        decoder.feed(bytes.fromhex(payload), uuid)
        batteries.append(decoder.battery_percent)
    return decoder.take(), next(filter(None, batteries))


def test_cyton(captures):
    (run,) = decode(CytonDecoder(), (captures / "cyton/stream_16samples.raw").read_bytes())
    assert run.counts[:, [0, 15]].T.tolist() == [
        [1273897, -361216, -6843412, -6548147, 1234021, 2903910, -4851849, 278324],
        [1233553, -413082, -6944943, -6644732, 1176693, 2877199, -4951642, 214741],
    ]
    assert run.length == 16
    assert run.counts[0, 0] * run.scale.uv == pytest.approx(28473.82, abs=0.01)
    assert run.accel_g[:, 0] / 0.000125 == pytest.approx([-48, 176, 4080])
    assert run.accel_g[:, 15] / 0.000125 == pytest.approx([-112, 304, 7696])


def test_cyton_records_without_framing_are_no_samples(captures):
    (run,) = decode(CytonDecoder(), (captures / "cyton/stream_with_bad_end.raw").read_bytes())
    assert (run.length, run.counts[0, 72]) == (73, 1076567)


def test_cyton_firmware_1_banner_is_accepted(captures):
    banner = gzip.decompress((captures / "cyton/reset_response.raw.gz").read_bytes())

    class OldCyton(Cyton):
        def _banner(self):
            return banner.removesuffix(b"$$$")

    with emulated(OldCyton(), seconds=1) as emulator, connected(emulator) as headset:
        assert first_samples(headset).counts.shape[0] == 8


def test_thinkgear(captures):
    runs = decode(ThinkGearDecoder(), (captures / "thinkgear/baseline.bytes").read_bytes())
    (counts,) = joined(runs)
    assert (len(counts), counts.sum(), counts.min(), counts.max()) == (
        165093,
        11942641,
        -2048,
        2047,
    )
    assert counts[:8].tolist() == [608, 585, 489, 114, -296, -99, 203, 295]
    assert not any(run.lost for run in runs)
    assert (
        sum(run.length for run in runs if run.off_skin is not None and run.off_skin[0])
        == 8 * 512 + 262
    )
    assert runs[0].scale.uv == pytest.approx(0.21973, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "samples", "tp9_sum", "first", "battery_word"),
    [
        ("data_p21", 15532, 119445465, [8192, 8192, 8191, 8191], 22771),
        ("data_p1041", 15568, 121359627, [16383, 16383, 0, 0], 20537),
        ("test_battery_16_80", 2720, 22080582, [8192, 8192, 8191, 8192], 4231),
        ("test_battery_58_27", 2736, 23128624, [8192, 8192, 8191, 8191], 14918),
        ("test_battery_90_40", 2732, 20225188, [16364, 0, 531, 3096], 23143),
        ("data_new_firmware", 7088, 58126743, [8192, 8191, 8191, 8191], 21759),
        ("data_new_firmware_anomalous", 132, 1090615, [606, 15790, 15633, 16383], 19659),
    ],
)
def test_athena(captures, name, samples, tp9_sum, first, battery_word):
    (run,), battery_percent = athena(captures / f"muse-athena/{name}.txt")
    assert (run.length, run.counts[0].sum(), run.counts[:, 0].tolist()) == (samples, tp9_sum, first)
    assert battery_percent == battery_word / 256


def test_athena_motion(captures):
    (run,), _ = athena(captures / "muse-athena/data_p21.txt")
    assert run.accel_g[:, 0] * 16384 == pytest.approx([-15621, -1965, 5068])
    assert run.gyro_dps[:, 0] / -0.0074768 == pytest.approx([152, 250, 152])
    assert np.nanmedian(np.linalg.norm(run.accel_g, axis=0)) == pytest.approx(1, abs=0.05)


def test_classic_muse(vectors):
    given, decoder = vectors["muse_classic"], muse.ClassicDecoder()
    for name, uuid in (("telemetry", muse.TELEMETRY), ("accel", muse.ACCEL), ("gyro", muse.GYRO)):
        decoder.feed(bytes.fromhex(given[name]["hex"]), uuid)
    eeg = given["eeg_payload_without_sequence"]
    for uuid in muse.EEG:
        decoder.feed(bytes.fromhex("0007" + eeg["hex"]), uuid)
    (run,) = decoder.take()
    assert run.counts.tolist() == [eeg["counts"]] * 4
    assert decoder.battery_percent == given["telemetry"]["battery_percent"]
    assert run.accel_g[:, 0] == pytest.approx(given["accel"]["first_sample_g"], rel=1e-5)
    assert run.gyro_dps[:, 0] == pytest.approx(given["gyro"]["first_sample_dps"], rel=1e-5)


@pytest.mark.parametrize("number", range(3))
def test_ganglion_firmware_2(vectors, number):
    given = vectors["ganglion_firmware2"][number]
    (run,) = decode(Firmware2Decoder(), bytes(20), bytes.fromhex(given["hex"]))
    assert (-np.diff(run.counts)).T.ravel().tolist() == given["deltas"]
    assert run.scale.uv == pytest.approx(0.00186995, rel=1e-5)


@pytest.mark.parametrize(("bits", "first_id", "step"), [(18, 4, 64), (19, 104, 32)])
def test_ganglion_firmware_3_fields_are_the_top_bits(bits, first_id, step):
    fields = [1, -1, 2, -2, 2 ** (bits - 1) - 1, -(2 ** (bits - 1)), 0, 77]
    text = "".join(format(field % 2**bits, f"0{bits}b") for field in fields).ljust(152, "0")
    packets = [bytes([first_id + later]) + int(text, 2).to_bytes(19) for later in (0, 1)]
    (run,) = decode(Firmware3Decoder(), *packets)
    assert run.counts.T.ravel().tolist() == [step * field for field in fields] * 2
