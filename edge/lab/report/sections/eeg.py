"""The sections on the EEG itself: the spectrogram, and signal quality by electrode."""

from collections.abc import Iterator

import numpy as np

from edge.dsp.bands import BANDS_HZ
from edge.dsp.frame import Artifact
from edge.dsp.spectra import FREQUENCIES_HZ
from edge.lab.report.content import Report
from edge.lab.report.markup import Markup, bar, legend, note, section, shortened, table, tag
from edge.lab.report.pictures import gradient, picture
from edge.lab.report.sections.drive import quality_track
from edge.lab.report.signal import Signal
from edge.lab.report.timeline import Columns
from edge.lab.report.tracks import time_axis, track
from edge.lab.report.words import percent

_POWER_COLOURS = ("#0b1026", "#2a2f7a", "#256f9c", "#25a884", "#9bd44a", "#fdf3a0")
_USABLE_COLOURS = ("#c2362f", "#eda73b", "#bcd9c4")
_COLOUR_PERCENTILES = (2, 99.7)
_COLOURED_TO_HZ = 30  # above it, a recording's own low-pass would use up the colours
_COLOUR_MARGIN_DB = 3  # below the weakest, so that those are not black
_USABLE_STEPS = 8  # of colour: finer ones only make the page larger
_NOTED_BELOW = 0.95  # usable share
_CAUSES = {
    Artifact.MISSING: ("missing", "no samples, or the headset said that it was off the skin"),
    Artifact.RAILED: ("railed", "at the amplifier's limit, as when an electrode is off"),
    Artifact.FLAT: ("flat", "less activity than a living head gives"),
    Artifact.NOISE: ("noise", "a spectrum unlike that of EEG"),
    Artifact.SHOCK: ("shock", "contact lost for an instant, as over a pothole"),
    Artifact.SHIFT: ("slip", "the electrode moved on the skin"),
    Artifact.VIBRATION: ("vibration", "the gyroscope felt the headset shake"),
    Artifact.MUSCLE: ("muscle", "jaw or neck; still usable, with less trust"),
    Artifact.BLINK: ("blink", "still usable, with less trust"),
}
_STILL_USABLE = Artifact.MUSCLE | Artifact.BLINK


def spectrogram_section(signal: Signal, columns: Columns) -> Markup:
    decibels = signal.spectrogram_db
    if np.isnan(decibels).all():
        return section("spectrogram", "Spectrogram", note("No electrode gave a usable signal."))
    low, high = np.nanpercentile(decibels[FREQUENCIES_HZ <= _COLOURED_TO_HZ], _COLOUR_PERCENTILES)
    low, high = round(low) - _COLOUR_MARGIN_DB, round(high)
    address = picture((decibels[::-1] - low) / (high - low), _POWER_COLOURS)
    key = tag("i.ramp", style=f"background:{gradient(_POWER_COLOURS)}")
    bands = (
        tag("span.band", band, style=f"bottom:{100 * _height((start + end - 1) / 2):.1f}%")
        for band, (start, end) in BANDS_HZ.items()
    )
    return section(
        "spectrogram",
        "Spectrogram",
        note(
            "Of the usable electrodes; blank where there were none. Alpha and theta tend to rise "
            "with drowsiness, and delta with sleep."
        ),
        track(
            "spectrum",
            (tag("b", "Power"), f" {low}", key, f"{high} dB re 1 µV²/Hz"),
            tag("img", src=address, alt="Power by frequency over time"),
            bands,
            scale=[(_height(hz), f"{hz}") for hz in (4, 8, 13, 20, 30)] + [(_height(40), "40 Hz")],
        ),
        time_axis(columns),
    )


def quality_section(report: Report) -> Markup:
    signal, columns = report.signal, report.timeline.columns
    if signal is None:
        why = note(
            "Only the log of this trip could be read, so there is no spectrogram, no quality by "
            "electrode and no scalp map. Raw EEG is kept only with raw_eeg = true under "
            "[storage] in the config."
        )
        content = (quality_track(report.timeline), time_axis(columns), why)
        return section("quality", "Signal quality", content)
    keys = (
        (_USABLE_COLOURS[-1], "usable (with its share of the time)"),
        (_USABLE_COLOURS[0], "rejected"),
    )
    return section(
        "quality",
        "Signal quality",
        legend([*keys, ("var(--well)", "no samples")]),
        (_electrode_track(signal, row) for row in range(len(signal.channels))),
        time_axis(columns),
        tag("h3", "What was rejected"),
        _rejections(signal),
        _main_faults(signal),
    )


def _height(frequency_hz: float) -> float:
    return (frequency_hz - float(FREQUENCIES_HZ[0]) + 0.5) / len(FREQUENCIES_HZ)


def _electrode_track(signal: Signal, row: int) -> Markup:
    usable = (signal.usable[row] / signal.updates.clip(1) * _USABLE_STEPS).round() / _USABLE_STEPS
    usable[signal.missing[row] == signal.updates] = np.nan
    name, share = _name(signal, row), float(signal.usable_shares[row])
    return track(
        "lane.electrode",
        (tag("b", name, title=name), " " + percent(share)),
        tag("img", src=picture(usable[None], _USABLE_COLOURS), alt=f"Quality of {name} over time"),
    )


def _main_faults(signal: Signal) -> Iterator[Markup]:
    """Each electrode that lost much of its time, under the commonest cause."""
    faults = [artifact for artifact in Artifact if artifact not in _STILL_USABLE]
    counts = signal.marked[:, [artifact in faults for artifact in Artifact]]
    is_poor = (signal.usable_shares < _NOTED_BELOW) & counts.any(axis=1)
    for column, fault in enumerate(faults):
        rows = np.flatnonzero(is_poor & (counts.argmax(axis=1) == column))
        if rows.size:
            names = ", ".join(_name(signal, row) for row in rows)
            yield note(tag("b", names), f": the commonest fault was “{_CAUSES[fault][0]}”.")


def _rejections(signal: Signal) -> Markup:
    shares = signal.share(signal.marked)
    rows = [
        (
            (tag("b", _CAUSES[artifact][0].capitalize()), tag("small", _CAUSES[artifact][1])),
            bar(float(column.mean()), percent(float(column.mean()))),
            "all alike"
            if np.ptp(column) == 0 and len(column) > 1
            else _name(signal, column.argmax()),
        )
        for artifact, column in sorted(
            zip(Artifact, shares.T, strict=True), key=lambda p: -p[1].sum()
        )
        if column.any()
    ]
    if not rows:
        return note("Nothing.")
    return tag("div.rejections", table(("Cause", "Of the signal", "Most on"), rows))


def _name(signal: Signal, row: int | np.intp) -> str:
    return shortened(signal.channels[row], 24)
