from itertools import combinations, pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.cabin import patterns
from hal.outputs.light.animator import Animator
from hal.outputs.sound.sequencer import Beeper
from hal.outputs.sound.synth import RATE_HZ, Synth
from hal.status import Level, State
from tests.cabin.rigs import ALARM, pitches, status

EVERY_STATUS = [status(state, level) for state, level in product(State, Level)]


def cue(current, cause=None):
    return patterns.cue_for(current, patterns.cause_of(current, cause))


def render(synth, tones, seconds):
    raw = b"".join(synth.render(tones, RATE_HZ // 10) for _ in range(round(10 * seconds)))
    return np.frombuffer(raw, "<i2") / 32768


def most_flashes_a_second(statuses, each_s):
    animator, shown = Animator(1.0), []
    for tick in range(600):
        wanted = cue(statuses[int(tick / 100 / each_s) % len(statuses)]).light
        red, green, blue = animator.colour(wanted, tick / 100)[0]
        shown.append(0.21 * red + 0.72 * green + 0.07 * blue)
    # A flash is a pair of opposing changes of a tenth of full luminance.
    steps = [(at, after > before) for at, (before, after) in enumerate(pairwise(shown))
             if abs(after - before) > 25.5]  # fmt: skip
    peaks = [at for (_, rose), (at, rises) in pairwise(steps) if rose and not rises]
    return max((sum(first <= at < first + 100 for at in peaks) for first in peaks), default=0)


def test_the_alarm_flashes_twice_a_second_and_nothing_flashes_faster():
    assert most_flashes_a_second([ALARM], 1) == 2
    assert max(most_flashes_a_second([each], 1) for each in EVERY_STATUS) == 2


@given(st.lists(st.sampled_from(EVERY_STATUS), min_size=2), st.sampled_from([0.01, 0.1, 0.5]))
def test_no_run_of_statuses_flashes_faster_than_3_hz(statuses, each_s):
    assert most_flashes_a_second(statuses, each_s) <= 3


def test_a_higher_level_shows_at_once():
    animator = Animator(1.0)
    animator.colour(cue(status()).light, 0.0)
    assert animator.colour(cue(ALARM).light, 0.001)[0] == (255, 0, 0)


@pytest.mark.parametrize("cap", [0.02, 0.3])
def test_the_cap_holds_and_leaves_no_look_dark(cap):
    for current in EVERY_STATUS:
        animator = Animator(cap)
        peak = max(max(animator.colour(cue(current).light, t / 10)[0]) for t in range(40))
        assert 0 < peak <= cap * 255


def test_looks_differ_even_on_a_lamp_of_one_colour():
    shown = [status("learning"), status("alert"), status("no_signal")]
    shown += [status("drowsy", level) for level in (1, 2, 3)]
    rhythms = {tuple((max(c), s) for c, s in cue(each).light.steps) for each in shown}
    assert len(rhythms) == len(shown)


@pytest.mark.parametrize("level", [1, 2, 3])
def test_a_warning_goes_on_without_signal_and_the_loss_is_told_too(level):
    warned, lost = (
        cue(status("distracted", level)),
        cue(status("no_signal", level), State.DISTRACTED),
    )
    colours = {glow.colour for glow in lost.light.steps}
    assert colours == {glow.colour for glow in warned.light.steps} | {patterns.VIOLET}
    assert lost.tones == (*warned.tones, patterns.SIGNAL_LOST)


def test_an_unanswered_alarm_keeps_its_tone_when_the_state_turns_to_distracted():
    assert cue(status("distracted", 3), State.ASLEEP).tones == cue(ALARM).tones


def test_a_nudge_is_daylight_blue_and_silent():
    nudge = cue(status("drowsy", 1))
    ((red, green, blue), _), *others = nudge.light.steps
    assert blue > green > red and not others
    assert nudge.tones == (patterns.CHIME,)


TONES = [cue(status(state, 3)).tones[0] for state in ("drowsy", "asleep", "distracted")]
TONES += [patterns.SIGNAL_LOST, patterns.CHIME]


@pytest.mark.parametrize("tone", TONES, ids=lambda tone: tone.name)
def test_a_tone_stays_in_band_and_never_clicks_even_when_cut_short(tone):
    synth = Synth(1.0, {})
    whole = render(Synth(1.0, {}), (tone._replace(pause_s=9),), 2)
    cut = np.frombuffer(synth.render((tone,), 3011) + synth.render((), 2000), "<i2") / 32768
    assert abs(cut[2900:3011]).max() > 0.3 and not cut[-1000:].any()
    for samples in (whole, cut):
        power = np.abs(np.fft.rfft(samples)) ** 2
        hz = np.fft.rfftfreq(len(samples), 1 / RATE_HZ)
        assert power[(hz < 200) | (hz > 8000)].sum() < 1e-4 * power.sum()
        assert power[hz > 8000].sum() < 1e-7 * power.sum()  # where a click would show


def test_tones_differ_in_pitch_and_in_rhythm():
    for first, second in combinations(TONES, 2):
        heard = [set(pitches(render(Synth(1.0, {}), (tone,), 1))) for tone in (first, second)]
        assert len(heard[0] & heard[1]) <= 1 and heard[0] != heard[1]
        assert [note.seconds for note in first.notes] != [note.seconds for note in second.notes]


def test_the_alarm_ramps_up_to_the_volume_and_outdoes_the_warning():
    alarm = np.abs(render(Synth(0.5, {}), cue(ALARM).tones, 9))
    warning = np.abs(render(Synth(0.5, {}), cue(status("drowsy", 2)).tones, 9))
    assert alarm[:RATE_HZ].max() == pytest.approx(0.3, abs=0.01)
    assert alarm.max() == pytest.approx(0.5, abs=0.01)
    assert warning[:RATE_HZ].max() < warning.max() < 0.31


def beeps(cue_at, seconds, hz):
    """When each note of that pitch begins."""
    beeper = Beeper()
    heard = [beeper.pitch(cue_at(t / 100), t / 100, muted=False)[0] for t in range(100 * seconds)]
    return [at / 100 for at, pair in enumerate(pairwise([0, *heard])) if pair[0] != pair[1] == hz]


def test_the_chime_plays_once_and_a_lost_signal_is_recalled_each_minute():
    lost = cue(status("no_signal"))
    assert len(beeps(lambda t: lost, 130, 523)) == 1
    assert np.diff(beeps(lambda t: lost, 130, 587)) == pytest.approx([61, 61], abs=0.2)


def test_a_flapping_signal_is_told_within_10_s_but_not_at_every_flap():
    cues = [cue(status("no_signal")), cue(status())]
    gaps = np.diff(beeps(lambda t: cues[int(t / 1.5) % 2], 40, 587))
    assert len(gaps) >= 3 and (gaps >= 7.9).all() and (gaps < 10).all()


def test_the_alarm_keeps_sounding_around_the_signal_lost_tone():
    lost = cue(status("no_signal", 3), State.ASLEEP)
    assert len(beeps(lambda t: lost, 20, 587)) == 1
    assert np.diff(beeps(lambda t: lost, 20, 2000)).max() < 2
