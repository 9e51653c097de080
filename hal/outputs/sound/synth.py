"""Turns tones into a stream of samples that has no step in it, and so no click."""

from collections.abc import Mapping

import numpy as np

from hal.outputs.base import Note, Tone
from hal.outputs.sound.sequencer import Sequencer
from hal.stream import Floats

RATE_HZ = 48_000  # the one rate that every sound card has
_EDGE = RATE_HZ // 100  # samples in a fade: 10 ms
_FADE_IN = (0.5 - 0.5 * np.cos(np.linspace(0, np.pi, _EDGE))).astype(np.float32)
_OCTAVE_SHARE = 0.25  # standing waves in the cabin can cancel one pitch, but seldom its octave too
_NOTHING: Floats = np.zeros(0, np.float32)


def shaped(samples: Floats) -> Floats:
    """Scaled to a peak of 1, and faded at both ends, in place."""
    samples /= np.abs(samples).max()
    samples[:_EDGE] *= _FADE_IN
    samples[-_EDGE:] *= _FADE_IN[::-1]
    return samples


def at_speaker_rate(samples: Floats, rate_hz: int) -> Floats:
    """Resampled and `shaped`."""
    times = np.arange(round(len(samples) * RATE_HZ / rate_hz)) * (rate_hz / RATE_HZ)
    return shaped(np.interp(times, np.arange(len(samples)), samples).astype(np.float32))


def _note_samples(note: Note) -> Floats:
    count = round(note.seconds * RATE_HZ)
    if not note.hz:
        return np.zeros(count, np.float32)
    phase = np.arange(count) * (2 * np.pi * note.hz / RATE_HZ)
    return shaped((np.sin(phase) + _OCTAVE_SHARE * np.sin(2 * phase)).astype(np.float32))


class Synth:
    """Renders tones, generated, spoken or from WAV files, as audio at RATE_HZ."""

    def __init__(self, volume: float, recorded: Mapping[str, Floats]) -> None:
        self._volume = volume
        self._phrases = dict(recorded)  # by tone name; the generated ones join at first use
        self._sequencer = Sequencer()
        self._tone: Tone | None = None
        self._rest = _NOTHING  # of the phrase that is playing
        self._gain = 0.0
        self.speech: Floats | None = None  # of the tone that has words; without it, its notes play
        self._position = 0  # samples so far: the sequencer's clock

    def render(self, tones: tuple[Tone, ...], count: int) -> bytes:
        """The next samples, as 16-bit mono."""
        now = self._position / RATE_HZ
        self._sequencer.want(tones, now)
        if self._tone is not None and self._tone not in tones:
            self._fade_out()
        elif self._tone is not None and self._tone.words and self._sequencer.next_due_at() <= now:
            self._sequencer.postpone(self._tone, now)  # no tone waits for speech
            self._fade_out()
        samples, done = np.zeros(count, "<i2"), 0
        while done < count and (len(self._rest) or self._begin(done)):
            piece, self._rest = self._rest[: count - done], self._rest[count - done :]
            samples[done : done + len(piece)] = piece * self._gain
            done += len(piece)
            if self._tone is not None and not len(self._rest):
                self._sequencer.ended(self._tone, (self._position + done) / RATE_HZ)
                self._tone = None
        self._position += count
        return samples.tobytes()

    def _begin(self, offset: int) -> bool:
        begun = self._sequencer.begin((self._position + offset) / RATE_HZ)
        if begun is None:
            return False
        tone, gain = begun
        if tone.name not in self._phrases:
            self._phrases[tone.name] = np.concatenate([_note_samples(note) for note in tone.notes])
        self._tone, self._rest = tone, self._phrases[tone.name]
        if tone.words and self.speech is not None:
            self._rest = self.speech
        self._gain = gain * self._volume * np.iinfo(np.int16).max
        return True

    def _fade_out(self) -> None:
        tail = self._rest[:_EDGE]
        self._tone, self._rest = None, tail * _FADE_IN[::-1][: len(tail)]
