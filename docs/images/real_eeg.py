"""Draws a replay of a real sleep onset: two excerpts of the EEG over the fatigue timeline."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy import signal

import wakeline
from hal.recordings.events import events_for

RECORDING = "sleep-onset/sub-018_eeg.edf"
CREDIT = (
    "EEG and sleep stages: St. Vincent's University Hospital / UCD Sleep Apnea Database (ODC-By)"
)
SHOWN_MIN = 75
AWAKE_AT_S, ASLEEP_AT_S = 25 * 60, 72 * 60
EXCERPT_S, EXCERPT_UV, EXCERPT_BAND_HZ = 5, 65, (0.5, 30)
INK = "#1f2937"
LEVELS = {1: ("nudge", "#fcd34d"), 2: ("warning", "#f97316"), 3: ("alarm", "#b91c1c")}
STAGES = {
    "resting": ("awake in bed", "#e2e8f0"),
    "drowsy": ("stage 1", "#93b4f5"),
    "asleep": ("stage 2 or deeper", "#1e3a8a"),
}


def draw(data: Path) -> Figure:
    recording = wakeline.open_recording(data / RECORDING)
    result = wakeline.replay(recording)
    figure = Figure(figsize=(8.6, 4.5), dpi=150, layout="constrained")
    top, bottom = figure.subfigures(2, height_ratios=(1, 2.3))
    fatigue, levels, stages = bottom.subplots(3, sharex=True, height_ratios=(7, 1, 1))
    moments = {
        "A": ("Awake", AWAKE_AT_S),
        "B": ("At the first warning", result.warnings[0].start_s),
        "C": ("Asleep", ASLEEP_AT_S),
    }

    rate_hz = recording.info.rate_hz
    band = signal.butter(4, EXCERPT_BAND_HZ, "bandpass", fs=rate_hz, output="sos")
    eeg = signal.sosfiltfilt(band, np.hstack([b.microvolts()[0] for b in recording.blocks()]))
    excerpts = top.subplots(1, len(moments), sharey=True)
    for axes, (letter, (title, end_s)) in zip(excerpts, moments.items(), strict=True):
        excerpt = eeg[round((end_s - EXCERPT_S) * rate_hz) : round(end_s * rate_hz)]
        axes.plot(np.arange(len(excerpt)) / rate_hz, excerpt, color=INK, linewidth=0.6)
        axes.set_title(f"{letter}  {title}", loc="left", fontsize=10)
        axes.set(xlim=(0, EXCERPT_S), ylim=(-EXCERPT_UV, EXCERPT_UV), yticks=())
        axes.set_xticks((0, EXCERPT_S), ("", f"{EXCERPT_S} s"))
        fatigue.axvline(end_s / 60, color="#64748b", linewidth=0.7)
        fatigue.text(end_s / 60, 103, letter, horizontalalignment="center")
    excerpts[0].set_ylabel("EEG")  # one scale for all, but this copy's µV are only nominal

    _draw_fatigue(fatigue, result)
    _lane(levels, "level", result.t, result.level, LEVELS)
    labels = np.full(len(result.t), "", object)
    for event in events_for(data / RECORDING, recording):
        labels[result.t >= event.onset_s] = event.label
    _lane(stages, "scored as", result.t, labels, STAGES)
    stages.set(xlim=(0, SHOWN_MIN), xlabel="minutes")
    stages.tick_params(bottom=True)
    keys = [Patch(color=colour, label=name) for name, colour in (LEVELS | STAGES).values()]
    fatigue.legend(handles=keys, ncols=2, loc="upper left", frameon=False, fontsize=8)
    bottom.supxlabel(CREDIT, fontsize=7.5, color="#475569")
    for axes in (*excerpts, fatigue):
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_fatigue(axes: Axes, result: wakeline.Result) -> None:
    warn_at = wakeline.load_config().policy.warn_at
    axes.plot(result.t / 60, result.fatigue, color=INK, linewidth=0.7)
    axes.axhline(warn_at, color=LEVELS[2][1], linewidth=0.8, linestyle="--")
    axes.set(ylim=(0, 100), yticks=(0, warn_at, 100), ylabel="fatigue")
    axes.tick_params(bottom=False)


def _lane(axes: Axes, title: str, t: np.ndarray, values: np.ndarray, looks: dict) -> None:
    for value, (_, colour) in looks.items():
        axes.fill_between(t / 60, 0, 1, where=values == value, color=colour, linewidth=0)
    axes.set_yticks([0.5], [title])
    axes.set_ylim(0, 1)
    axes.tick_params(left=False, bottom=False)
    axes.spines[:].set_visible(False)
