"""BrainFlow's files. They have no header, so the layout and the clock must tell the board."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hal.montage import CYTON_SITES, DAISY_SITES, GANGLION_SITES, MUSE_SITES
from hal.recordings.formats.csv.clocks import Clocks, find_clocks
from hal.recordings.formats.csv.header import TableHead
from hal.recordings.formats.csv.plain import ACCEL, GYRO, UNICORN, on_board, plain
from hal.recordings.signals.columns import Dialect
from hal.recordings.timing.estimate import COMMON_RATES_HZ, unix_unit


@dataclass(frozen=True)
class _Board:
    name: str
    time: int  # the column of the Unix time; only the marker follows it
    rates_hz: tuple[float, ...]
    montage: tuple[str, ...]
    motion: tuple[str, ...] = ()  # the columns after the EEG
    first_eeg: int = 1  # after the packet counter


def _numbered(count: int) -> tuple[str, ...]:
    return tuple(f"EEG {n + 1}" for n in range(count))


def _sites(names: str) -> tuple[str, ...]:
    return tuple(names.split())


_CYTON_HZ = (250.0, 500.0, 1000.0, 2000.0)  # the faster ones over Wi-Fi
_GANGLION_HZ = (200.0, 400.0, 800.0, 1600.0)
_EXPLORE_HZ = (250.0, 500.0, 1000.0)
_ANT_HZ = (500.0, 512.0, 1000.0, 1024.0, 2000.0, 2048.0, 4000.0, 4096.0, 8000.0, 16000.0)
_BRAINBIT = _sites("T7 T8 O1 O2")
_SYNTHETIC = _Board("synthetic board", 30, (250.0,), (*UNICORN, *_sites("F5 F7 F3 F1 F2 F4 F6 F8")))
# From the board descriptions of BrainFlow 5.24.
_BOARDS = (
    _Board("Cyton", 22, _CYTON_HZ, CYTON_SITES, ACCEL),
    _Board("Cyton and Daisy", 30, (125.0, *_CYTON_HZ), DAISY_SITES, ACCEL),
    _Board("Ganglion", 13, _GANGLION_HZ, GANGLION_SITES, ACCEL),
    _Board("Ganglion", 23, _GANGLION_HZ, GANGLION_SITES, ACCEL),
    _Board("NTL", 23, (250.0,), CYTON_SITES, ACCEL),
    _Board("Muse", 5, (256.0,), MUSE_SITES),
    _Board("Muse", 6, (256.0,), MUSE_SITES),
    _Board("Muse S Athena", 9, (256.0,), MUSE_SITES),
    _Board("Unicorn", 17, (250.0,), UNICORN, (*ACCEL, *GYRO), first_eeg=0),
    _Board("Enophone", 5, (250.0,), _sites("A2 A1 C4 C3")),
    _Board("BrainBit", 6, (250.0,), _BRAINBIT),
    _Board("BrainBit", 10, (250.0,), _BRAINBIT),
    _Board("Crown", 10, (256.0,), _sites("CP3 C3 F5 PO3 PO4 F6 C4 CP4")),
    _Board("Notion 1", 10, (250.0,), _sites("CP6 F6 C4 CP4 CP3 F5 C3 CP5")),
    _Board("Notion 2", 10, (250.0,), _sites("CP5 F5 C3 CP3 CP6 F6 C4 CP4")),
    _Board("BrainAlive", 16, (250.0,), _sites("F7 FT7 T7 CP5 Cz C6 FC6 F4"), (*ACCEL, *GYRO)),
    _Board(
        "Galea",
        27,
        (250.0,),
        (*_sites("F1 F2 C3 C4 P3 P4 O1 O2 Cz Pz"), *_numbered(16)[10:]),
        (),
        9,
    ),
    _Board("PiEEG", 9, (250.0,), CYTON_SITES),
    _Board("OB5000", 9, (250.0,), _numbered(8)),
    _Board("Synchroni", 9, (250.0,), _numbered(8)),
    _Board("Synchroni", 4, (250.0,), _numbered(2)),
    _Board("Synchroni", 2, (250.0,), _numbered(1)),
    _Board("Callibri", 2, (250.0,), _numbered(1)),
    _Board("Explore", 6, _EXPLORE_HZ, _numbered(4)),
    _Board("Explore", 10, _EXPLORE_HZ, _numbered(8)),
    _Board("Explore", 34, _EXPLORE_HZ, _numbered(32)),
    _Board("Knight", 11, (125.0,), _numbered(8)),
    _Board("Knight", 20, (125.0,), _numbered(8)),
    _Board("BioListener", 11, (500.0,), _numbered(8)),
    _Board("OB3000", 25, (500.0,), _numbered(23)),
    _Board("FreeEEG32", 33, (512.0,), _numbered(32)),
    _Board("IronBCI", 33, (512.0,), _numbered(32)),
    _Board("FreeEEG128", 129, (256.0,), _numbered(128)),
    *(
        _Board("ANT Neuro", time, _ANT_HZ, _numbered(count))
        for time, count in ((12, 8), (20, 16), (32, 24), (36, 32), (60, 32), (68, 64), (92, 64))
    ),
)
_SYNTHETIC_GYRO = 20  # a Daisy has a byte in this column


def headerless(head: TableHead) -> Dialect:
    """BrainFlow's, or numbers with nothing to say what they are."""
    labels = [f"column {n + 1}" for n in range(head.width)]
    clocks = find_clocks(head, labels)
    shift = int(head.has_row_numbers)
    last = [n for n in range(max(head.width - 2, 0), head.width) if _is_unix_seconds(head, n)]
    if last:
        labels[last[-1]] = "Timestamp"
    boards = _fitting(head, last[-1] - shift, shift, clocks) if last else []
    if not boards:
        return plain(head, labels, clocks)
    board = max(boards, key=lambda board: len(board.montage))
    first = board.first_eeg + shift
    after_eeg = first + len(board.montage)
    clocks = find_clocks(head, labels, range(first, after_eeg))
    rates_hz = list(dict.fromkeys(rate for board in boards for rate in board.rates_hz))
    if len(boards) == 1:
        labels[after_eeg : after_eeg + len(board.motion)] = board.motion
        dialect = replace(plain(head, labels, clocks), format=f"BrainFlow ({board.name})")
        return on_board(replace(dialect, usual_rates_hz=rates_hz), board.montage, first)
    names = ", ".join(dict.fromkeys(board.name for board in boards))
    dialect = replace(
        plain(head, labels, clocks),
        format="BrainFlow",
        usual_rates_hz=rates_hz,
        notices=[f"Its layout and rate fit several of BrainFlow's boards: {names}."],
    )
    return on_board(dialect, _numbered(len(board.montage)), first)


def _is_unix_seconds(head: TableHead, column: int) -> bool:
    values = head.column(column)
    return bool(np.isfinite(values).any()) and unix_unit(float(np.nanmedian(values))) == 1.0


def _fitting(head: TableHead, time: int, shift: int, clocks: Clocks) -> Sequence[_Board]:
    boards = [board for board in _BOARDS if board.time == time]
    if _has_fractions(head, shift):  # no packet counter
        boards = [board for board in boards if not board.first_eeg]
    if boards and time == _SYNTHETIC.time and _has_fractions(head, _SYNTHETIC_GYRO + shift):
        boards = [_SYNTHETIC]
    if measured := clocks.measured:
        at_rate = [board for board in boards if any(measured.nearest([r]) for r in board.rates_hz)]
        # A steady clock at another rate rules a board out, unless no other has its layout.
        is_other = measured.is_steady and measured.nearest(COMMON_RATES_HZ)
        is_distinct = len(boards) == 1 and bool(boards[0].motion)
        boards = at_rate or ([] if is_other and not is_distinct else boards)
    if len({len(board.montage) for board in boards}) > 1:
        fewest = min(len(board.montage) for board in boards)
        more = range(1 + shift + fewest, 1 + shift + max(len(board.montage) for board in boards))
        # Where a smaller board has motion or spare inputs, those move too, but not all do.
        moving = [np.mean(np.diff(head.column(n)) != 0) > 0.5 for n in more]
        if not any(moving) or all(moving):
            return [board for board in boards if (len(board.montage) > fewest) == all(moving)]
    return boards


def _has_fractions(head: TableHead, column: int) -> bool:
    return bool(np.any(head.column(column) % 1 > 0))
