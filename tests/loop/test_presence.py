import pytest

from edge.dsp.frame import Artifact, Frame
from edge.monitor.wearer.presence import SignalPresence
from tests.loop.scripted import ABSENT, EEG, EEG_DB, HISS, HISS_DB, INFO, SHAKEN, frames

NOISY = (Artifact.NOISE, HISS_DB)


def changes(*story):
    """The seconds at which the signal is lost or regained, in turn."""
    frame = Frame(INFO)
    presence, times_s = SignalPresence(frame.grid), []
    assert presence.has_signal and not presence.looks_like_eeg
    for stretch in story:
        for _ in frames(frame, *stretch):
            presence.update(frame)
            if presence.has_signal == len(times_s) % 2:
                times_s.append(frame.t)
    return times_s


def test_a_pothole_passes_and_a_longer_loss_does_not():
    assert changes((60, EEG), (3, SHAKEN), (5, EEG), (60, SHAKEN), (5, EEG)) == [71.5, 130]
    assert changes((5, SHAKEN)) == [3.5]


def test_absent_samples_are_told_sooner_and_at_once_from_the_start():
    assert changes((5, EEG), (5, ABSENT)) == [6.5]
    assert changes((0.5, ABSENT), (5, EEG)) == [0.5, 2.5]
    assert changes((5, EEG), (5, (ABSENT[0], SHAKEN[0]))) == [8.5]


def test_a_flickering_contact_stays_no_signal():
    assert changes((1, ABSENT), *[(1, EEG), (2, SHAKEN)] * 9) == [0.5]


def test_beside_a_noisy_channel_the_others_must_look_like_eeg():
    assert changes((10, (NOISY, (0, HISS_DB)))) == [3.5]
    assert changes((10, (NOISY, (0, EEG_DB)))) == []
    assert changes((10, HISS)) == changes((10, (SHAKEN[0], HISS[0]))) == []


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ((4.5, 0, 0, 0, 0), (0, 0, 4.5, 0, 0), True),
        ((4.4, 0, 0, 0, 0), (0, 0, 4.5, 0, 0), False),
        ((0, 0, 0, -5, 0), (0, 0, 0, 0, -5), True),
        ((0, 0, 0, 9, 0), (0, 0, 0, 9, 0), False),
        ((0, 0, -9, 0, 0), (0, 0, -9, 0, 0), False),
        ((0, 0, 0, 0, 0), (-20, -20, -20, -20, -20), False),
        ((9, 0, 0, 0, 0), (-9, -9, -9, -9, -9), True),
    ],
)
def test_a_window_looks_like_eeg_if_its_spectrum_falls(first, second, expected):
    frame = Frame(INFO)
    presence = SignalPresence(frame.grid)
    presence.update(next(frames(frame, 1, ((0, first), (0, second)))))
    assert presence.looks_like_eeg is expected
    presence.update(next(frames(frame, 1, SHAKEN)))
    assert not presence.looks_like_eeg
