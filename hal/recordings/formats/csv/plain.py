"""What every table's dialect starts from, and the boards that several tools write for."""

import re
from collections.abc import Sequence
from dataclasses import replace

from hal.montage import CYTON_SITES, DAISY_SITES
from hal.recordings.formats.csv.clocks import Clocks, find_clocks
from hal.recordings.formats.csv.header import TableHead
from hal.recordings.signals.columns import Dialect
from hal.recordings.signals.units import unit_in_label

UNICORN = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
MUSE_RANGE_UV = (0.0, 1682.815)  # as Muse's own library gives it
ACCEL = ("Accel X", "Accel Y", "Accel Z")
GYRO = ("Gyro X", "Gyro Y", "Gyro Z")

_CYTON_RANGES_UV = tuple((-4.5e6 / gain, 4.5e6 / gain) for gain in (24, 12, 8, 6, 4, 2, 1))
_STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]*(?:rate|frequency)|\bsampling|\bsrate|\bfs|\btime:(?=\d+hz))"
    r"(?:\W*hz\W)?[\s:=,;\"]*(?:eeg_)?(\d+(?:[.,]\d+)?)",
    re.IGNORECASE,
)


def plain(
    head: TableHead, labels: Sequence[str] | None = None, clocks: Clocks | None = None
) -> Dialect:
    labels = labels or head.names
    clocks = clocks or find_clocks(head, labels)
    stated = _STATED_RATE.search(head.preamble)
    return Dialect(
        format="table",
        labels=labels,
        units=[unit_in_label(label) for label in labels],
        rate_hz=float(stated[1].replace(",", ".")) if stated else None,
        time_column=clocks.time,
        time_unit_s=clocks.unit_s,
        counter_column=clocks.counter,
        not_eeg=[] if clocks.time is None else [clocks.time],
        spare=[n for n in (clocks.counter, *clocks.others) if n is not None],
        needs_names=True,
    )


def on_board(dialect: Dialect, montage: Sequence[str], first: int = 1) -> Dialect:
    board = dict(enumerate(montage, first))
    is_cyton = montage in (CYTON_SITES, DAISY_SITES)
    ranges = _CYTON_RANGES_UV * is_cyton
    return replace(dialect, board=board, uv_per_value=1.0, ranges=ranges, needs_names=False)
