"""Drives whose every update is known, and ways to see what the page makes of them."""

import io

import numpy as np
from PIL import Image

from edge.lab.report import Report
from edge.lab.report.timeline import Columns, Timeline
from edge.monitor.update import Update
from hal.status import Level, State, Status

ALERT = Status(State.ALERT, Level.NONE, 10.0, None, 1.0)
DROWSY = Status(State.DROWSY, Level.WARNING, 70.0, None, 1.0)
ASLEEP = Status(State.ASLEEP, Level.ALARM, 95.0, None, 1.0)
LOST = Status(State.NO_SIGNAL, Level.NONE, None, None, 0.0)


def updates(*story):
    """The story is pairs of seconds and a status."""
    statuses = [status for seconds, status in story for _ in range(round(2 * seconds))]
    for count, status in enumerate(statuses, 1):
        yield Update(count / 2, status, {"rissa": 1 / status.fatigue} if status.fatigue else {})


def scripted(*story, **fields):
    timeline = Timeline(Columns(sum(seconds for seconds, _ in story)))
    for update in updates(*story):
        timeline.add(update)
    return Report("Drive", [], timeline, None, **fields)


def text_of(browser, css):
    return browser.find_element("css selector", css).text


def all_of(browser, css):
    return browser.find_elements("css selector", css)


def extent_of(browser, css):
    """Where an element lies on its chart, as shares of the chart's width."""
    return browser.execute_script(
        "const shape = document.querySelector(arguments[0]), box = shape.getBoundingClientRect();"
        "const plot = shape.closest('.plot').getBoundingClientRect();"
        "return [box.left, box.right].map(x => (x - plot.left) / plot.width);",
        css,
    )


def pixels_of(browser, css):
    """(rows, columns, RGB), as the browser paints the element."""
    element = browser.find_element("css selector", css)
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
    return np.asarray(Image.open(io.BytesIO(element.screenshot_as_png)).convert("RGB"), int)
