"""Recognises the tool that wrote a text table. A new tool is one function and one table entry."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from hal.errors import RecordingError
from hal.recordings.formats.csv.header import TableHead
from hal.recordings.signals.columns import Dialect
from hal.recordings.signals.layout import label_key
from hal.recordings.signals.units import unit_in_label

_CYTON = ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")
_DAISY = (*_CYTON, "F7", "F8", "F3", "F4", "T7", "T8", "P3", "P4")
_GANGLION = ("Fp1", "Fp2", "O1", "O2")  # it has no usual one: this is the live driver's
_MUSE = ("TP9", "AF7", "AF8", "TP10")
_UNICORN = ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")
_OPENBCI_MONTAGES = {4: _GANGLION, 8: _CYTON, 16: _DAISY}
_CYTON_RANGES_UV = tuple((-4.5e6 / gain, 4.5e6 / gain) for gain in (24, 12, 8, 6, 4, 2, 1))
_MIND_MONITOR_RANGE_UV = (0.0, 1682.815)
_MUSELSL_RANGE_UV = (-1000.0, 999.512)
_EMOTIV_MIDSCALE_UV = 4200.0
_EPOC_UV_PER_COUNT = 0.51
_ACCEL = ("Accel X", "Accel Y", "Accel Z")
_GYRO = ("Gyro X", "Gyro Y", "Gyro Z")
_UNIX_SECONDS = (1e9, 1e10)

_STATED_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _]*(?:rate|frequency)|\bsampling|\bsrate|\bfs|\btime:(?=\d+hz))"
    r"(?:\W*hz\W)?[\s:=,;\"]*(?:eeg_)?(\d+(?:[.,]\d+)?)",
    re.IGNORECASE,
)
_TIME_LABELS = (
    re.compile(r"TIME(STAMP)?S?"),
    re.compile(r".*TIME.*|T|TS|T[MU]?S|(MILLI)?SEC(OND)?S?|MS|MILLIS|UNIXTS|ZEIT|TEMPS|TIEMPO"),
)
_TIME_UNITS_S = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "\u03bcs": 1e-6}


@dataclass(frozen=True)
class _Board:
    name: str
    montage: tuple[str, ...]
    rates_hz: tuple[float, ...]
    motion: tuple[str, ...] = _ACCEL  # the columns after the EEG
    first_eeg: int = 1  # after the packet counter


_CYTON_RATES_HZ = (250.0, 500.0, 1000.0, 2000.0)  # the faster ones over Wi-Fi
_GANGLION_BOARD = _Board("Ganglion", _GANGLION, (200.0, 400.0, 800.0, 1600.0))
_MUSE_BOARD = _Board("Muse", _MUSE, (256.0,), motion=())
# BrainFlow writes no header. The column of the Unix time tells the board.
_BRAINFLOW_BOARDS = {
    22: _Board("Cyton", _CYTON, _CYTON_RATES_HZ),
    30: _Board("Cyton and Daisy", _DAISY, (125.0, *_CYTON_RATES_HZ)),
    13: _GANGLION_BOARD,
    23: _GANGLION_BOARD,
    5: _MUSE_BOARD,
    6: _MUSE_BOARD,
    17: _Board("Unicorn", _UNICORN, (250.0,), (*_ACCEL, *_GYRO), first_eeg=0),
}


def recognise(head: TableHead) -> Dialect:
    return next(dialect for tool in _TOOLS if (dialect := tool(head)))


def _plain(head: TableHead, labels: Sequence[str] | None = None) -> Dialect:
    labels = labels or head.names
    stated = _STATED_RATE.search(head.preamble)
    time_column = _find_time_column(labels)
    return Dialect(
        format="table",
        labels=labels,
        units=[unit_in_label(label) for label in labels],
        rate_hz=float(stated[1].replace(",", ".")) if stated else None,
        time_column=time_column,
        time_unit_s=None if time_column is None else _time_unit(head, labels, time_column),
        not_eeg=[] if time_column is None else [time_column],
        needs_names=True,
    )


def _find_time_column(labels: Sequence[str]) -> int | None:
    for pattern in _TIME_LABELS:
        for index, label in enumerate(labels):
            if pattern.fullmatch(label_key(label)):
                return index
    return None


def _time_unit(head: TableHead, labels: Sequence[str], column: int) -> float | None:
    if any(":" in cell for cell in head.rows[0][column : column + 1]):
        return 1.0
    return _TIME_UNITS_S.get(re.split(r"[\W_]+", labels[column].lower().rstrip(")] "))[-1])


def _numbers(head: TableHead, column: int) -> list[float]:
    cells = (row[column] for row in head.rows if column < len(row) and row[column].strip())
    return [value for cell in cells if (value := head.spelling.number(cell)) is not None]


def _label_keys(head: TableHead) -> list[str]:
    return [label_key(name) for name in head.names]


def _on_board(dialect: Dialect, montage: Sequence[str], first: int = 1) -> Dialect:
    board = dict(enumerate(montage, first))
    is_cyton = montage in (_CYTON, _DAISY)
    return replace(dialect, board=board, uv_per_value=1.0, ranges=_CYTON_RANGES_UV * is_cyton)


def _openbci(head: TableHead) -> Dialect | None:
    exg = sum(name.startswith("EXGCHANNEL") for name in _label_keys(head))
    if not exg and not re.search(r"^\W*% ?(OpenBCI|OBCI)", head.preamble, re.I | re.M):
        return None
    if exg:  # GUI 5 and later
        axes = {f"ACCELCHANNEL{axis}": label for axis, label in enumerate(_ACCEL)}
        labels = [axes.get(label_key(name), name) for name in head.names]
        first = [name.startswith("EXGCHANNEL") for name in _label_keys(head)].index(True)
    else:
        exg, labels = _early_openbci_columns(head)
        first = 1
    dialect = replace(_plain(head, labels), format="OpenBCI GUI", uv_per_value=1.0)
    montage = _OPENBCI_MONTAGES.get(exg)
    return _on_board(dialect, montage, first) if montage else dialect


def _early_openbci_columns(head: TableHead) -> tuple[int, list[str]]:
    """Up to GUI 4: the index, the EEG, up to five others, and perhaps a clock and Unix time."""
    clock = next((n for n, cell in enumerate(head.rows[0]) if ":" in cell), head.width)
    stated = re.search(r"number of channels\D*(\d+)", head.preamble, re.IGNORECASE)
    fitting = [count for count in _OPENBCI_MONTAGES if count < clock]
    count = min(int(stated[1]) if stated else max(fitting, default=clock - 1), clock - 1)
    labels = ["Index", *(f"EXG Channel {n}" for n in range(count))]
    labels += ["Other"] * (head.width - len(labels))
    if clock - count == 4 and "accel" in head.preamble.lower():
        labels[count + 1 : clock] = _ACCEL
    unix = _numbers(head, head.width - 1)
    if unix and unix[0] > _UNIX_SECONDS[0]:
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
        _plain(head),
        format="Mind Monitor",
        usual_rates_hz=(220.0, 256.0, 500.0),
        uv_per_value=1.0,
        midscale=_MIND_MONITOR_RANGE_UV[1] / 2,
        ranges=[_MIND_MONITOR_RANGE_UV],
        slow_cure="In Mind Monitor, set Settings > Recording Interval to Constant; record again.",
    )


def _muselsl(head: TableHead) -> Dialect | None:
    if _label_keys(head)[:5] != ["TIMESTAMPS", *_MUSE]:
        return None
    return replace(
        _plain(head), format="muselsl", usual_rates_hz=(256.0,), ranges=[_MUSELSL_RANGE_UV]
    )


def _emotiv(head: TableHead) -> Dialect | None:
    # TestBench and EmotivPRO 1 list the columns inside their title line.
    listed = re.search(r"labels:\s*(COUNTER[^,;\n\"]*)", head.preamble, re.IGNORECASE)
    if listed:
        # Its TIME_STAMP_s holds whole seconds; lost packets are filled in and marked instead.
        dialect = replace(_plain(head, listed[1].split()), time_column=None, not_eeg=[])
    elif "EEGCOUNTER" in _label_keys(head):
        dialect = _plain(head)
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
        _plain(head, labels),
        format="emokit",
        rate_hz=128.0,  # its timestamps run slow wherever the script fell behind
        uv_per_value=_EPOC_UV_PER_COUNT if is_counts else 1.0,
    )


def _named(head: TableHead) -> Dialect | None:
    if not head.names:
        return None
    if head.width > len(head.names):
        raise RecordingError(
            f"its header has {len(head.names)} cells, but line {head.first_line + 1} has "
            f"{head.width}. Name every column; if the decimals have commas, save the table with "
            "semicolons between its cells."
        )
    return _plain(head)


def _unnamed(head: TableHead) -> Dialect:
    """BrainFlow's, or numbers with nothing to say what they are."""
    labels = [f"column {n + 1}" for n in range(head.width)]
    firsts = [(_numbers(head, n) or [0.0])[0] for n in range(head.width)]
    clocks = [n for n, value in enumerate(firsts) if _UNIX_SECONDS[0] < value < _UNIX_SECONDS[1]]
    if not clocks:
        return _plain(head, labels)
    labels[clocks[-1]] = "Timestamp"
    board = _BRAINFLOW_BOARDS.get(clocks[-1])
    if board is None or head.width > clocks[-1] + 2:  # only the marker follows the time
        return _plain(head, labels)
    after_eeg = board.first_eeg + len(board.montage)
    labels[after_eeg : after_eeg + len(board.motion)] = board.motion
    dialect = replace(
        _plain(head, labels), format=f"BrainFlow ({board.name})", usual_rates_hz=board.rates_hz
    )
    return _on_board(dialect, board.montage, board.first_eeg)


_TOOLS: tuple[Callable[[TableHead], Dialect | None], ...] = (
    _openbci,
    _mind_monitor,
    _muselsl,
    _emotiv,
    _emokit,
    _named,
    _unnamed,
)
