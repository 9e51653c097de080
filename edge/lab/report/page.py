"""Puts the sections, the style and the script into one file that loads nothing else."""

import base64
import hashlib
from importlib import metadata, resources

from edge.lab.report.content import Report
from edge.lab.report.markup import Markup, join, shortened, tag
from edge.lab.report.sections import drive, eeg
from edge.lab.report.sections.scalp import component_section
from edge.lab.report.sections.summary import summary_section
from edge.lab.report.sections.warning_list import warnings_section
from edge.lab.report.timeline import Columns
from edge.lab.report.words import in_words


def render(report: Report) -> str:
    signal, columns = report.signal, report.timeline.columns
    script, title = _asset("page.js"), shortened(report.title)
    facts = " · ".join(shortened(fact, 80) for fact in ("Wakeline report", *report.facts))
    main = tag(
        "main",
        tag("header", tag("h1", title), tag("p", facts)),
        summary_section(report),
        drive.timeline_section(report),
        eeg.spectrogram_section(signal, columns) if signal else None,
        warnings_section(report),
        drive.trip_events_section(report),
        eeg.quality_section(report),
        drive.detectors_section(report),
        component_section(signal) if signal else None,
        _footer(columns),
        data_columns=columns.count,
        data_column_seconds=columns.seconds,
    )
    body = tag("body", main, _controls(), tag("script", script))
    return "<!doctype html>\n" + join(tag("html", _head(title, script), body, lang="en")) + "\n"


def _asset(name: str) -> Markup:
    return Markup(resources.files(__package__).joinpath(name).read_text(encoding="utf-8"))


def _head(title: str, script: str) -> Markup:
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    # The browser itself then refuses any other script, and any request to the network.
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    return tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{title} · Wakeline"),
        tag("link", rel="icon", href="data:,"),
        tag("style", _asset("page.css")),
    )


def _controls() -> Markup:
    """Hidden until the script runs: a mail or file preview shows the page without it."""
    return tag(
        "nav",
        tag("output", id="time"),
        tag("input", id="pan", type="range", min=0, max=1, step="any", aria_label="Move in time"),
        tag("button", "−", id="zoom-out", type="button", aria_label="Zoom out"),
        tag("button", "+", id="zoom-in", type="button", aria_label="Zoom in"),
        hidden="hidden",
        aria_label="Time",
    )


def _footer(columns: Columns) -> Markup:
    return tag(
        "footer",
        f"Times are h:mm:ss from the start, and each point sums up {in_words(columns.seconds)}. "
        f"Made by Wakeline {metadata.version('wakeline')}, which is no certified safety or medical "
        "device: the absence of a warning does not prove that the driver was alert.",
    )
