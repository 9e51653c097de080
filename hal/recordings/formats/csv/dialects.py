"""Recognises the tool that wrote a text table. A new tool is one function and one table entry."""

import re
from collections.abc import Callable
from dataclasses import replace

from hal.errors import RecordingError
from hal.montage import CYTON_SITES, DAISY_SITES, GANGLION_SITES, MUSE_SITES
from hal.recordings.formats.csv.brainflow import headerless
from hal.recordings.formats.csv.clocks import find_clocks
from hal.recordings.formats.csv.header import TableHead
from hal.recordings.formats.csv.plain import ACCEL, MUSE_RANGE_UV, UNICORN, on_board, plain
from hal.recordings.signals.columns import Dialect
from hal.recordings.signals.layout import label_key
from hal.recordings.timing.estimate import unix_unit

_OPENBCI_MONTAGES = {4: GANGLION_SITES, 8: CYTON_SITES, 16: DAISY_SITES}
_OPENBCI_TITLE = re.compile(r"^\W*[%*] ?(OpenBCI|OBCI|First Column = SampleIndex)", re.I | re.M)
_MUSELSL_RANGE_UV = (-1000.0, 999.512)
_EMOTIV_MIDSCALE_UV = 4200.0
_EPOC_UV_PER_COUNT = 0.51
_UNICORN_COLUMNS = {"VALIDATIONINDICATOR", "VALID", "BATTERYLEVEL", "BAT", "CNT", "DT"}


def recognise(head: TableHead) -> Dialect:
    return next(dialect for tool in _TOOLS if (dialect := tool(head)))


def _numbers(head: TableHead, column: int) -> list[float]:
    cells = (row[column] for row in head.rows if column < len(row) and row[column].strip())
    return [value for cell in cells if (value := head.spelling.number(cell)) is not None]


def _label_keys(head: TableHead) -> list[str]:
    return [label_key(name) for name in head.names]


def _openbci(head: TableHead) -> Dialect | None:
    exg = sum(name.startswith("EXGCHANNEL") for name in _label_keys(head))
    if not exg and not _OPENBCI_TITLE.search(head.preamble):
        return None
    if exg:  # GUI 5 and later
        axes = {f"ACCELCHANNEL{axis}": label for axis, label in enumerate(ACCEL)}
        labels = [axes.get(label_key(name), name) for name in head.names]
        first = [name.startswith("EXGCHANNEL") for name in _label_keys(head)].index(True)
    else:
        exg, labels = _early_openbci_columns(head)
        first = 1
    clocks = find_clocks(head, labels, range(first, first + exg))
    dialect = replace(plain(head, labels, clocks), format="OpenBCI GUI", uv_per_value=1.0)
    if "OBCI DATA LOG" in head.preamble.upper() and not dialect.rate_hz:  # from an SD card
        dialect = replace(dialect, rate_hz=250.0)
    montage = _OPENBCI_MONTAGES.get(exg)
    return on_board(dialect, montage, first) if montage else dialect


def _early_openbci_columns(head: TableHead) -> tuple[int, list[str]]:
    """Up to GUI 4: the index, the EEG, up to five others, and perhaps a clock and Unix time."""
    clock = next((n for n, cell in enumerate(head.rows[0]) if ":" in cell), head.width)
    stated = re.search(r"number of channels\D*(\d+)", head.preamble, re.IGNORECASE)
    fitting = [count for count in _OPENBCI_MONTAGES if count < clock]
    count = min(int(stated[1]) if stated else max(fitting, default=clock - 1), clock - 1)
    labels = ["Index", *(f"EXG Channel {n}" for n in range(count))]
    labels += ["Other"] * (head.width - len(labels))
    if clock - count == 4 and "accel" in head.preamble.lower():
        labels[count + 1 : clock] = ACCEL
    unix = _numbers(head, head.width - 1)
    if unix and unix_unit(unix[0]):
        labels[-1] = "Timestamp"
    elif clock < head.width:
        labels[clock] = "Timestamp"
    return count, labels


def _mind_monitor(head: TableHead) -> Dialect | None:
    names = _label_keys(head)
    if "RAWTP9" not in names and not {"DELTATP9", "HEADBANDON"} <= set(names):
        return None
    if "RAWTP9" not in names:
        raise RecordingError(
            "it holds Mind Monitor's band powers but no raw EEG. Record again with the RAW "
            "columns, and with Settings > Recording Interval at Constant."
        )
    return replace(
        plain(head),
        format="Mind Monitor",
        usual_rates_hz=(256.0, 220.0, 500.0),
        uv_per_value=1.0,
        midscale=MUSE_RANGE_UV[1] / 2,
        ranges=[MUSE_RANGE_UV],
        slow_cure="In Mind Monitor, set Settings > Recording Interval to Constant; record again.",
    )


def _muselsl(head: TableHead) -> Dialect | None:
    names = set(_label_keys(head))
    if not {"TIMESTAMPS", *MUSE_SITES} <= names or len(names) > 9:
        return None
    return replace(
        plain(head), format="muselsl", usual_rates_hz=(256.0,), ranges=[_MUSELSL_RANGE_UV]
    )


def _emotiv(head: TableHead) -> Dialect | None:
    # TestBench and EmotivPRO 1 list the columns inside their title line.
    listed = re.search(r"labels:\s*(COUNTER[^,;\n\"]*)", head.preamble, re.IGNORECASE)
    if listed:
        # Its TIME_STAMP_s holds whole seconds; lost packets are filled in and marked instead.
        dialect = plain(head, listed[1].split())
        dialect = replace(dialect, time_column=None, counter_column=None, not_eeg=[])
    elif "EEGCOUNTER" in _label_keys(head):
        dialect = plain(head)
    else:
        return None
    # The Flex's values lie around zero, the other headsets' around the converter's middle.
    sites = [n for n, label in enumerate(dialect.labels) if label_key(label).endswith("AF3")]
    is_offset = bool(sites) and sum(_numbers(head, sites[0])[:1]) > _EMOTIV_MIDSCALE_UV / 2
    return replace(
        dialect,
        format="Emotiv TestBench" if listed else "EmotivPRO",
        usual_rates_hz=(128.0, 256.0),
        uv_per_value=1.0,
        midscale=_EMOTIV_MIDSCALE_UV * is_offset,
    )


def _emokit(head: TableHead) -> Dialect | None:
    names = [name.removesuffix("VALUE") for name in _label_keys(head)]
    if not {"F3", "X", "Y"} <= set(names) or not {"QF3", "F3QUALITY"} & set(names):
        return None
    labels = [f"Gyro {name} (8 bit)" if name in ("X", "Y") else name for name in names]
    # Early versions write counts, later ones microvolts.
    is_counts = all(value.is_integer() for value in _numbers(head, names.index("F3")))
    return replace(
        plain(head, labels),
        format="emokit",
        rate_hz=128.0,
        is_polled=True,
        uv_per_value=_EPOC_UV_PER_COUNT if is_counts else 1.0,
    )


def _unicorn(head: TableHead) -> Dialect | None:
    """Unicorn Recorder can leave out every column but the EEG."""
    names = _label_keys(head)
    eeg = [f"EEG{n + 1}" for n in range(len(UNICORN))]
    if not set(eeg) <= set(names) or "EEG9" in names:
        return None
    has_motion = {"ACCX", "GYRX"} <= set(names) or {"ACCELEROMETERX", "GYROSCOPEX"} <= set(names)
    if not has_motion and not _UNICORN_COLUMNS & set(names):
        return None
    board = dict(zip(map(names.index, eeg), UNICORN, strict=True))
    dialect = plain(head, clocks=find_clocks(head, head.names, list(board)))
    rate_hz = dialect.rate_hz or 250.0
    return replace(dialect, format="Unicorn Recorder", rate_hz=rate_hz, board=board, uv_per_value=1)


def _named(head: TableHead) -> Dialect | None:
    if not head.names:
        return None
    if head.width > len(head.names):
        raise RecordingError(
            f"its header has {len(head.names)} cells, but line {head.first_line + 1} has "
            f"{head.width}. Name every column; if the decimals have commas, save the table with "
            "semicolons between its cells."
        )
    return plain(head)


_TOOLS: tuple[Callable[[TableHead], Dialect | None], ...] = (
    _openbci,
    _mind_monitor,
    _muselsl,
    _emotiv,
    _emokit,
    _unicorn,
    _named,
    headerless,
)
