"""No decoder raises, hangs or grows on any bytes, and each recovers by the next whole packets."""

import json
import pickle
import struct
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hal.emulators.base import Message
from hal.emulators.devices.emotiv import Cortex
from hal.emulators.devices.thinkgear import frame
from hal.emulators.registry import firmware_for
from hal.emulators.signal import device_signal
from hal.headsets.devices import muse_packets as muse
from hal.headsets.devices.cyton import CytonDecoder
from hal.headsets.devices.emotiv import CortexDecoder
from hal.headsets.devices.ganglion import Firmware2Decoder, Firmware3Decoder
from hal.headsets.devices.thinkgear import ThinkGearDecoder
from tests.headsets.rig import joined, noise_for


def cortex_decoder(epoc_x=False):
    service = Cortex(epoc_x)
    return CortexDecoder(service.columns, service.settings)


DECODERS = {
    "cyton": CytonDecoder,
    "daisy": lambda: CytonDecoder(daisy=True),
    "thinkgear": ThinkGearDecoder,
    "muse": muse.ClassicDecoder,
    "muse-athena": muse.AthenaDecoder,
    "ganglion": Firmware3Decoder,
    "ganglion-v2": Firmware2Decoder,
    "emotiv": cortex_decoder,
    "emotiv-x": lambda: cortex_decoder(epoc_x=True),
}
SERIAL = ("cyton", "daisy", "thinkgear")
CHANNELS = (muse.CONTROL, *muse.EEG, muse.GYRO, muse.ACCEL, muse.TELEMETRY, muse.ATHENA_DATA)
FRAMING = st.sampled_from([b"\xa0", b"\xc0", b"\xaa\xaa", b"\xaa\xaa\xa9", b"\x13{", b"}", b"\0"])
GARBAGE = st.one_of(
    st.binary(min_size=20, max_size=20),
    st.lists(st.one_of(st.binary(max_size=40), FRAMING), max_size=10).map(b"".join),
)
MESSAGES = st.lists(st.builds(Message, GARBAGE, st.sampled_from(CHANNELS)), max_size=12)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.just("code"), inner),
    max_leaves=4,
)


@cache
def wire(device, steps=14):
    """What the device sends, in steps of 24 samples."""
    firmware = firmware_for(device)
    firmware._streams = ["eeg", "mot", "dev"]  # as a Cortex client subscribes
    source = noise_for(firmware, steps * 24 / firmware.rate_hz)
    signal = device_signal(source, range(source.info.rows), firmware.rate_hz, 24, False)
    return [firmware.encode(piece) for piece in signal]


def flat(steps):
    return [message for step in steps for message in step]


def decode(decoder, messages):
    for message in messages:
        decoder.feed(*message)
    return decoder.take()


@cache
def clean(device):
    return joined(decode(DECODERS[device](), flat(wire(device))))


@pytest.mark.parametrize("device", DECODERS)
@settings(max_examples=20)
@given(garbage=MESSAGES, cut=st.integers(0, 40))
def test_recovers_after_a_cut_packet_and_any_garbage(device, garbage, cut):
    steps, decoder = wire(device), DECODERS[device]()
    *whole, last = flat(steps[:2])
    decode(decoder, [*whole, last._replace(data=last.data[:-cut]), *garbage])
    counts = joined(decode(decoder, flat(steps[2:])))
    # Firmware 2 has a whole sample only once a second; garbage may swallow one packet of others.
    spoilt = 201 if device == "ganglion-v2" else 48 // (2 if device == "emotiv-x" else 1) + 2
    expected = clean(device)[:, spoilt:]
    assert np.array_equal(counts[:, -expected.shape[1] :], expected)


@pytest.mark.parametrize("device", SERIAL)
@settings(max_examples=20)
@given(garbage=GARBAGE, sizes=st.lists(st.integers(1, 70), min_size=1, max_size=6))
def test_chunking_changes_nothing(device, garbage, sizes):
    first, second = (step[0].data for step in wire(device)[:2])
    data, decoder, runs = garbage + first + garbage + second, DECODERS[device](), []
    at_once = decode(DECODERS[device](), [Message(data)])
    while data:
        size = sizes[len(data) % len(sizes)]
        runs += decode(decoder, [Message(data[:size])])
        data = data[size:]
    assert np.array_equal(joined(runs), joined(at_once))
    assert sum(run.lost for run in runs) == sum(run.lost for run in at_once)


@pytest.mark.parametrize("device", DECODERS)
def test_holds_little_whatever_it_is_fed(device):
    random, decoder = np.random.default_rng(0), DECODERS[device]()
    real = flat(wire(device))
    for number in range(3000):
        damaged = bytearray(real[number % len(real)].data)
        damaged[random.integers(len(damaged))] = random.integers(256)
        endless = (b"\xa0" * 20, b"\xaa" * 20, b"\x13" + b"[" * 19, random.bytes(20))[number % 4]
        decoder.feed(endless, CHANNELS[number % len(CHANNELS)])
        decoder.feed(bytes(damaged), real[number % len(real)].channel)
        decoder.take()
    assert len(pickle.dumps(decoder)) < 8000


@pytest.mark.parametrize("device", ["emotiv", "emotiv-x"])
@given(stream=st.sampled_from(["eeg", "mot", "dev"]), place=st.integers(0, 18), value=JSON)
def test_cortex_takes_any_json(device, stream, place, value):
    decoder = DECODERS[device]()
    real = next(m for m in map(json.loads, dict(flat(wire(device)))) if stream in m)
    real[stream][place % len(real[stream])] = value
    for message in (real, {stream: value}, {"warning": value}, value):
        decoder.feed(json.dumps(message).encode())
    assert np.isfinite(joined(decode(decoder, wire(device)[0]))).all()


@pytest.mark.parametrize("device", sorted(DECODERS.keys() - {"thinkgear"}))
def test_the_counter_places_samples_after_a_loss(device):
    steps, position = wire(device), 0
    runs = decode(DECODERS[device](), flat(steps[:2] + steps[5:]))
    assert len(runs) > 1
    for run in runs:
        position += run.lost + run.length
        assert np.array_equal(run.counts, clean(device)[:, position - run.length : position])


def test_thinkgear_tallies_a_loss_at_its_next_status_frame():
    steps = wire("thinkgear", 70)
    for lost_steps in ({3, 4}, {20, 21, 22}):  # the second takes a status frame with it
        kept = [step for number, step in enumerate(steps) if number not in lost_steps]
        runs = decode(ThinkGearDecoder(), flat(kept))
        assert sum(run.lost for run in runs) == 24 * len(lost_steps)


def test_thinkgear_skips_unknown_rows_and_bad_checksums():
    rows = bytes([0x55, 0x80, 2, 9, 9, 0x16, 1, 0x90, 3, 0x80, 2, 0, 0x80, 2, 0xFF, 0xFE])
    data = frame(bytes([0x80, 2, 0, 5]))[:-1] + b"\0\xaa" + frame(rows)
    assert joined(decode(ThinkGearDecoder(), [Message(data)])).tolist() == [[-2]]


def test_thinkgear_keeps_the_packets_behind_a_false_header_whose_checksum_fits():
    packets = b"".join(frame(bytes([0x80, 2, 0, value])) for value in range(20))
    runs = decode(ThinkGearDecoder(), [Message(frame(packets) + frame(bytes([0x80, 2, 0, 20])))])
    assert joined(runs).tolist() == [list(range(21))]


def cyton_packet(number, value=0, aux=bytes(6), stop=0xC0):
    return Message(bytes([0xA0, number]) + value.to_bytes(3) * 8 + aux + bytes([stop]))


def test_daisy_never_joins_halves_of_different_samples():
    packets = [cyton_packet(number, number) for number in (0, 1, 2, 3, 6, 7, 8)]
    first, second = decode(CytonDecoder(daisy=True), packets)
    assert first.counts.T.tolist() == [[1] * 8 + [2] * 8]
    assert (second.lost, second.counts.T.tolist()) == (2, [[7] * 8 + [8] * 8])


def test_cyton_accelerometer_in_time_stamped_packets():
    reading = struct.pack(">3h", 0, -4000, 8000)
    packets = [
        cyton_packet(number, aux=bytes([letter, byte, 0, 0, 0, 1]), stop=0xC4)
        for number, (letter, byte) in enumerate(zip(b"XxYyZz", reading, strict=True))
    ]
    (run,) = decode(CytonDecoder(), packets)
    assert run.accel_g[:, -1].tolist() == [0, -0.5, 1]


def test_muse_groups_by_sequence_across_its_wrap():
    def packet(sequence, number):
        return Message(sequence.to_bytes(2) + bytes([0x11 * number]) * 18, muse.EEG[number])

    order = [(65535, 3), (0, 3), (65535, 0), (65535, 1), (65535, 2), (0, 2), (0, 1), (0, 0)]
    order += [(1, 0), (2, 0), (2, 1), (2, 2), (2, 3)]
    first, second = decode(muse.ClassicDecoder(), [packet(*each) for each in order])
    assert first.counts.tolist() == [[0x111 * number] * 24 for number in range(4)]
    assert (second.lost, second.length) == (12, 12)


def test_cortex_columns_are_mapped_by_name_and_made_up_samples_are_lost():
    service = Cortex()
    names = service.columns["eeg"][-2::-1]
    decoder = CortexDecoder({"eeg": names}, service.settings)
    for counter in range(3):
        row = {"COUNTER": counter, "INTERPOLATED": counter == 1, "AF3": 4200.5}
        decoder.feed(json.dumps({"eeg": [row.get(name, 0) for name in names]}).encode())
    _, second = decoder.take()
    assert (second.lost, second.counts[:2, 0].tolist()) == (1, [4200.5, 0])
