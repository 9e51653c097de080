import shutil
import subprocess
import sys

import numpy as np
import pytest

from edge.cabin import patterns
from edge.cabin.messages import BAD_NEWS, length_s, message, place_of
from edge.cli.checks import cabin_advice
from edge.config import load_config
from hal.errors import ConfigError
from hal.outputs.phrases import Phrases
from hal.outputs.sound import espeak
from hal.outputs.sound.synth import RATE_HZ, Synth
from tests.cabin.rigs import ALARM, pitches, running, status, until

WORDS = "Monitoring has begun."


@pytest.fixture
def synthesise():
    if not shutil.which("espeak-ng"):
        pytest.skip("needs espeak-ng")
    return lambda text: espeak.synthesise(text, "en")


def holds(played, speech):
    """The normalised cross-correlation's peak is 1 where `speech` was played."""
    if len(played) < len(speech):
        return False
    size = 1 << len(played).bit_length()
    match = np.fft.irfft(np.fft.rfft(played, size) * np.fft.rfft(speech, size).conj())
    at = int(match.argmax())
    return match[at] > 0.99 * np.linalg.norm(speech) * np.linalg.norm(played[at:][: len(speech)])


def test_the_speaker_says_a_message_with_no_session(card, synthesise, monkeypatch):
    for name in ("XDG_RUNTIME_DIR", "DBUS_SESSION_BUS_ADDRESS"):
        monkeypatch.delenv(name, raising=False)
    speech = synthesise(WORDS)
    with running(status(), sound={"device": card.name}) as loop:
        loop.cabin.say(message(WORDS, BAD_NEWS))
        until(lambda: len(card.samples()) > 3 * RATE_HZ)
        until(lambda: holds(card.samples(), speech))
        assert not loop.cabin.faults()


def test_a_tone_stands_in_without_the_synthesiser_and_on_a_buzzer(
    card, pins, tmp_path, monkeypatch
):
    (tmp_path / "aplay").symlink_to(shutil.which("aplay"))
    monkeypatch.setenv("PATH", str(tmp_path))
    buzzer = {"pin": 12, "passive": True, "always": True}
    with running(status(), sound={"device": card.name}, buzzer=buzzer) as loop:
        loop.cabin.say(message(WORDS, (BAD_NEWS[0]._replace(seconds=2.0),)))
        until(lambda: pins.pin(12).frequency == 440)
        until(lambda: 440 in pitches(card.samples()))
        assert not loop.cabin.faults()
    advice = next(cabin_advice(load_config({"sound": {"device": card.name}})))
    assert "apt install espeak-ng" in advice


def test_an_alarm_sounds_while_the_synthesiser_hangs(card, tmp_path, monkeypatch):
    (tmp_path / "aplay").symlink_to(shutil.which("aplay"))
    started, release = tmp_path / "started", tmp_path / "release"
    script = f"#!/bin/sh\n: >{started}\nuntil [ -e {release} ]; do /bin/sleep 0.2; done\n"
    (tmp_path / "espeak-ng").write_text(script)
    (tmp_path / "espeak-ng").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(espeak, "_TIMEOUT_S", 60.0)
    try:
        with running(status(), sound={"device": card.name}) as loop:
            loop.cabin.say(message(WORDS, BAD_NEWS))
            until(started.exists)
            loop.status = ALARM
            until(lambda: 2000 in pitches(card.samples()))
    finally:
        release.touch()


@pytest.mark.parametrize("shown", [ALARM, status("drowsy", 2)])
def test_no_message_is_in_the_cue_of_a_warning(shown):
    with running(None) as loop:
        loop.cabin.say(message(WORDS, BAD_NEWS))
        loop.cabin.publish_starting(status())
        assert loop.cabin._cue().tones[-1].words == WORDS
        loop.cabin.publish_starting(shown)
        assert not any(tone.words for tone in loop.cabin._cue().tones)


@pytest.mark.parametrize("stays_in_the_cue", [False, True])
def test_a_tone_cuts_speech_off_within_10_ms(stays_in_the_cue):
    tone, spoken = patterns.SIGNAL_LOST, message(WORDS, BAD_NEWS)
    alone, synth = Synth(1.0, {}).render((tone,), RATE_HZ), Synth(1.0, {})
    synth.speech = np.ones(5 * RATE_HZ, np.float32)
    assert np.frombuffer(synth.render((spoken,), 4800), "<i2").min() > 20000
    after = synth.render((tone, spoken) if stays_in_the_cue else (tone,), RATE_HZ + 480)
    assert after[2 * 480 :] == alone


def test_the_longest_phrases_fit_their_time(synthesise):
    phrases = Phrases()
    place = place_of("C4", phrases)
    for key in ("adjust", "arithmetic", "take_a_break", "rest", "long_unseen", "no_contact"):
        words = phrases.fill(key, place=place, seconds=45)
        assert len(synthesise(words)) / RATE_HZ < length_s(words) - 1.5, words


def test_a_users_text_is_spoken_and_never_obeyed(synthesise, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(synthesise("-w out.wav $(touch x)")) > RATE_HZ and not list(tmp_path.iterdir())
    assert len(synthesise('a <break time="20s"/> b')) < 8 * RATE_HZ
    assert len(synthesise("[[h@l'oU]]")) > 1.5 * len(synthesise("hello"))  # spelt, not phonemes
    assert len(synthesise("\x01400S one two three")) > len(synthesise("one two three"))


def test_an_unknown_voice_is_named_by_doctor(synthesise):
    config = load_config({"sound": {"device": "x"}, "speech": {"voice": "nonesuch"}})
    assert "espeak-ng --voices" in next(cabin_advice(config))


def test_the_synthesiser_needs_nothing_that_the_services_sandbox_denies(synthesise):
    """With no home, and with no memory that is both writable and executable, where Linux can."""
    deny = "import ctypes, os, sys; ctypes.CDLL(None).prctl(65, 1, 0, 0, 0)"
    run = "os.execvp('espeak-ng', ['espeak-ng', '--stdout', 'Ready'])"
    env = {"HOME": "/proc/none", "PATH": "/usr/bin", "PULSE_SERVER": "unix:/dev/null"}
    done = subprocess.run([sys.executable, "-c", f"{deny}; {run}"], env=env, capture_output=True)
    assert done.returncode == 0 and len(done.stdout) > 10_000


def test_phrases_are_replaced_in_any_encoding_and_braces_stay_text(tmp_path):
    text = '[Speech.Phrases]\nAdjust = "Prüfe {Place} {0.__class__} {"\nleft = "linken"\n'
    (tmp_path / "c.toml").write_text(text, "utf-16")
    phrases = load_config(tmp_path / "c.toml").speech.phrases
    said = phrases.fill("adjust", place=place_of("TP9", phrases))
    assert said == "Prüfe behind your linken ear {0.__class__} {"


@pytest.mark.parametrize(
    ("speech", "cause"),
    [
        ({"phrases": {"begin": "x"}}, "Did you mean begun"),
        ({"phrases": {"adjust": "{where}"}}, "Write {place}"),
        ({"phrases": {"back": "x" * 201}}, "200"),
        ({"voice": "-w/tmp/x"}, "speech.voice"),
        ({"voice": "../../x"}, "speech.voice"),
    ],
)
def test_a_mistake_in_the_table_is_named(speech, cause):
    with pytest.raises(ConfigError, match=cause):
        load_config({"speech": speech})


@pytest.mark.parametrize(
    ("channel", "place"),
    [
        ("TP9", "behind your left ear"),
        ("TP10", "behind your right ear"),
        ("AF8", "on the right of your forehead"),
        ("Fpz", "on the middle of your forehead"),
        ("F7", "at your left temple"),
        ("T4", "above your right ear"),
        ("F3", "above the left of your forehead"),
        ("FC6", "on the right of the top of your head"),
        ("O1", "on the left of the back of your head"),
        ("Pz-Oz", "on the middle of the back of your head"),
        ("aux", "called aux"),
    ],
)
def test_an_electrode_is_named_by_its_place(channel, place):
    assert place_of(channel, Phrases()) == place
