import os
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.cabin.cabin import check_cabin
from hal.errors import ConfigError
from hal.outputs.settings import CabinSections
from hal.outputs.sound.wav import read_wav
from tests.cabin.rigs import ALARM, pitches, running, status, until, wav_bytes

CHIME_HZ, ASLEEP_HZ = 520, 2000


def hears(card, hz):
    return hz in pitches(card.samples())


def own_players():
    children = " ".join(path.read_text() for path in Path("/proc/self/task").glob("*/children"))
    return [
        int(pid) for pid in children.split() if Path(f"/proc/{pid}/comm").read_text() == "aplay\n"
    ]


def test_field_fault_15_a_named_device_chimes_and_warns_with_no_session(card, monkeypatch):
    for name in ("XDG_RUNTIME_DIR", "DBUS_SESSION_BUS_ADDRESS", "PULSE_SERVER", "HOME"):
        monkeypatch.delenv(name, raising=False)
    with running(status(), sound={"device": card.name}) as loop:
        until(lambda: hears(card, CHIME_HZ))
        loop.status = ALARM
        until(lambda: hears(card, ASLEEP_HZ))
        assert not loop.cabin.faults()
    assert card.samples()[-1] == 0 and not own_players()


def test_field_fault_16_the_buzzer_stands_in_until_a_late_card_plays(card, pins):
    card.unplug()
    with running(sound={"device": card.name}, buzzer={"pin": 17}) as loop:
        assert "aplay -L" in until(lambda: loop.fault("sound"))
        until(lambda: pins.pin(17).state)
        card.plug()
        until(lambda: hears(card, ASLEEP_HZ))
        played = len(card.samples())
        until(lambda: len(card.samples()) > played + 36_000)
        pins.pin(17).clear_states()
        until(lambda: len(card.samples()) > played + 72_000)
        assert not any(change.state for change in pins.pin(17).states) and not loop.fault("sound")


@pytest.mark.parametrize(
    ("sent", "cause"), [(signal.SIGSTOP, "takes no sound"), (signal.SIGKILL, "does not play")]
)
def test_a_player_that_hangs_or_dies_is_reported_and_replaced(card, sent, cause):
    with running(sound={"device": card.name}) as loop:
        until(lambda: hears(card, ASLEEP_HZ))
        (first,) = own_players()
        card.unplug()
        card.capture.unlink()
        os.kill(first, sent)
        seen = until(lambda: loop.fault("sound"))
        assert cause in seen or "Unknown PCM" in seen or "open error" in seen
        card.plug()
        until(lambda: hears(card, ASLEEP_HZ))
        assert first not in own_players()


def test_a_passive_buzzer_plays_the_pitches_and_is_left_off(pins):
    with running(buzzer={"pin": 12, "passive": True}):
        pin = pins.pin(12)
        until(lambda: (pin.frequency, pin.state) == (2600, 0.5))
    assert not pin.state


def sine(hz=1000, rate=44100, seconds=0.5):
    return 0.5 * np.sin(2 * np.pi * hz * np.arange(int(rate * seconds)) / rate)


def as_pcm(samples, width):
    if width == 1:
        return (samples * 127 + 128).astype(np.uint8).tobytes()
    return (samples * 2**31).astype("<i4").view(np.uint8).reshape(-1, 4)[:, -width:].tobytes()


def test_the_users_wav_replaces_a_tone_and_a_bad_one_does_not_silence_another(card, tmp_path):
    (tmp_path / "mine.wav").write_bytes(wav_bytes(as_pcm(sine(), 2)))
    files = {"drowsy": tmp_path / "mine.wav", "asleep": tmp_path / "gone.wav"}
    with running(status("drowsy", 2), sound={"device": card.name, "files": files}) as loop:
        until(lambda: hears(card, 1000))
        loop.status = ALARM
        until(lambda: hears(card, ASLEEP_HZ))
        assert "gone.wav" in loop.fault("sound")


@pytest.mark.parametrize(
    "raw",
    [
        *(wav_bytes(as_pcm(sine(), width), width=width) for width in (1, 2, 3, 4)),
        wav_bytes(as_pcm(sine(rate=8000), 2), rate=8000),
        wav_bytes(
            as_pcm(sine(rate=96000).repeat(2), 3), rate=96000, channels=2, width=3, extensible=True
        ),
        wav_bytes(sine().astype("<f4").tobytes(), width=4, encoding=3),
        wav_bytes(sine().astype("<f8").tobytes(), width=8, encoding=3, extensible=True),
        wav_bytes(as_pcm(sine(seconds=0.6), 2))[:-8819],
    ],
    ids=["8", "16", "24", "32", "8kHz", "stereo", "float", "double", "cut"],
)
def test_wav_files_as_editors_save_them(tmp_path, raw):
    (tmp_path / "a.wav").write_bytes(raw)
    samples = read_wav(tmp_path / "a.wav")
    assert pitches(samples) == [1000] * 5
    assert samples[0] == samples[-1] == 0 and samples.max() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (b"ID3\x04" + bytes(100), "no WAV file"),
        (wav_bytes(bytes(44100)), "silent"),
        (wav_bytes(b""), "lasts 0.00 s"),
        (wav_bytes(bytes(88000), rate=8000, width=1), "lasts 11.00 s"),
        (wav_bytes(bytes(44100), encoding=17), "compressed"),
        (wav_bytes(bytes(100), channels=0), "damaged"),
    ],
    ids=range(6),
)
def test_an_unusable_wav_is_refused_with_its_cause(tmp_path, raw, cause):
    (tmp_path / "a.wav").write_bytes(raw)
    with pytest.raises(ConfigError, match=cause):
        read_wav(tmp_path / "a.wav")


@given(st.integers(0, 55), st.integers(0, 255))
def test_a_damaged_wav_header_plays_or_is_refused(tmp_path_factory, at, value):
    raw = bytearray(wav_bytes(as_pcm(sine(seconds=0.1), 2)))
    raw[at] = value
    path = tmp_path_factory.getbasetemp() / "damaged.wav"
    path.write_bytes(raw)
    try:
        assert np.abs(read_wav(path)).max() <= 1
    except ConfigError as error:
        assert str(path) in str(error)


def test_the_check_opens_the_card_and_plays_nothing(card):
    sections = CabinSections(sound={"device": card.name})
    assert check_cabin(sections) == [] and not card.samples().any()
    card.unplug()
    assert "cabin does not play" in check_cabin(sections)[0].message
