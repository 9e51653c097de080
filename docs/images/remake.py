"""Remakes the README's pictures from the simulated drive and a real recording.

In the checkout, with the dev extra, Chromium and its driver installed:

    python -m docs.images.remake DATA

DATA is the folder of real recordings that docs/results.md describes.
"""

import io
import sys
import tempfile
from itertools import accumulate
from pathlib import Path
from unittest import mock

from PIL import Image, ImageOps
from rich.console import Console
from rich.terminal_theme import MONOKAI

from docs.images import real_eeg
from edge.cli.commands.live.demo import TITLE
from edge.cli.views.live import WIDTH, LiveView
from edge.config import Config
from edge.lab.report import render, report_of_source
from edge.monitor.monitor import Monitor
from hal.emulators.simulated_drive import SCENES, SimulatedDrive, scene_at
from hal.recordings.events import Event
from hal.status import Level
from tests.report.browser import chromium, show

FOLDER = Path(__file__).parent
DESKTOP, PHONE = 940, 390  # CSS pixels
SCALE = 1.5
TERMINAL_PAGE = """<!doctype html><meta charset="utf-8">
<pre style="display:inline-block; margin:0; padding:14px; color:{foreground};
background:{background}; font:15px/17.3px 'DejaVu Sans Mono',monospace">{code}</pre>"""


def report_page():
    drive = SimulatedDrive()
    report = report_of_source("Simulated drive", drive, drive.duration_s, Config())
    report.facts.append("simulated EEG, not a real person's")
    starts_s = accumulate((scene.seconds for scene in SCENES), initial=0)
    report.labels = [
        Event(start_s, scene.seconds, scene.name)
        for start_s, scene in zip(starts_s, SCENES, strict=False)
        if scene.name in ("loose electrode", "drowsy", "asleep")
    ]
    return render(report)


def terminal_page():
    """The demo's view at the alarm for sleep, or failing that at the drive's end."""
    drive = SimulatedDrive()
    monitor = Monitor(drive.info, Config(), unattended=True)
    view = LiveView(monitor, TITLE)
    for update in (update for block in drive.blocks() for update in monitor.push(block)):
        view.add(update)
        if (scene_at(update.t).name, update.status.level) == ("asleep", Level.ALARM):
            break
    console = Console(record=True, width=WIDTH, file=io.StringIO(), color_system="truecolor")
    with mock.patch("time.monotonic", return_value=0.0):  # the flashing light is then lit
        console.print(view.render(update, f"scene: {scene_at(update.t).name}"), end="")
    return console.export_html(theme=MONOKAI, code_format=TERMINAL_PAGE, inline_styles=True)


def photograph(browser, page, width, first, last):
    """The page from the top of one element to the bottom of another."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "page.html")
        path.write_text(page, encoding="utf-8")
        show(browser, path, width, height=6500, scale=SCALE)
        top, bottom = (browser.find_element("css selector", css).rect for css in (first, last))
        whole = Image.open(io.BytesIO(browser.get_screenshot_as_png())).convert("RGB")
    box = (bottom["x"], top["y"], bottom["x"] + bottom["width"], bottom["y"] + bottom["height"])
    return whole.crop([round(SCALE * edge) for edge in box])


def side_by_side(desktop, phone, gap=24, frame=8):
    """The page's top on a desktop, and its end on a phone."""
    ground = desktop.getpixel((0, 0))
    phone = ImageOps.expand(phone, 12, ground)
    phone = phone.crop((0, phone.height - desktop.height + 2 * frame, *phone.size))
    phone = ImageOps.expand(phone, frame, "#2b303b")
    sheet = Image.new("RGB", (desktop.width + gap + phone.width, desktop.height), ground)
    sheet.paste(desktop)
    sheet.paste(phone, (desktop.width + gap, 0))
    return ImageOps.expand(sheet, gap, ground)


def save(picture, name):
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(FOLDER / name, optimize=True)


def real_eeg_picture(data):
    png = io.BytesIO()
    real_eeg.draw(data).savefig(png, format="png")
    return Image.open(png).convert("RGB")


def main(data):
    save(real_eeg_picture(data), "real-eeg.png")
    page = report_page()
    with chromium() as browser:
        desktop = photograph(browser, page, DESKTOP, "header", "#spectrogram")
        phone = photograph(browser, page, PHONE, "#quality", "#component")
        save(side_by_side(desktop, phone), "report.png")
        save(photograph(browser, terminal_page(), DESKTOP, "pre", "pre"), "terminal.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__))
