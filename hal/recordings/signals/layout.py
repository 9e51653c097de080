"""Picks the EEG, EOG, motion and contact quality out of a file's signals, by their labels."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from hal.errors import RecordingError
from hal.montage import electrode
from hal.recordings.limits import check_signal_count
from hal.recordings.recording import Hints
from hal.stream import MAX_CHANNELS, StreamInfo
from hal.text import printable

Axes = tuple[int | None, ...]  # the signal of x, y and z; empty where there is no such sensor

MAX_EOG_CHANNELS = 4  # two for each direction of gaze
_SKIP = "-"  # in --channels
_EOG = re.compile(r"EOG|^[HV]EO[LRU]?$|^(EEG )?(LOC|ROC)\b|^E[12][-:][AM][12]$")
_NOT_EEG = re.compile(
    r"E[CKM]G|PPG|EDA|GSR|AUX|RESP|PLETH|S[AP]O2|TEMP|PULSE|FLOW|SNOR|THOR|ABDO|OPTIC|NIRS|ERG\d"
    r"|STATUS|TRIG|STI[M _]|MARK|EVENT|ANNOT|LABEL|CLASS|TIME|DATE|COUNT|INDEX|SAMPLE|PACKE|PACKA"
    r"|BATT|QUAL|IMPED|INTERPOL|VALID|GYR|ACC|MAG|ANALOG|DIGITAL|OTHER|UNNAMED|NOT USED|EPOCH"
    r"|DELTA|THETA|ALPHA|BETA|GAMMA|POW|^[CE]Q[._]|^HSI|^POL |^DC\d|^(T|ID|HR|X|Y|Z|REF|GND)?$"
)
_GYRO = re.compile(r"(?:MOT|IMU)?GYR(?:O|OSCOPE)?([XYZ])|([XYZ])GYRO")
_ACCEL = re.compile(r"(?:MOT|IMU)?ACC(?:EL|ELEROMETER|ELERATION)?([XYZ])|([XYZ])ACC(?:EL)?")
_NUMBERED = re.compile(r"(?:EEG|EXG|E|(?:E[EX]G[ _.-]*)?(?:CH|CHAN|CHANNEL))[ _.-]*\d+")
_BIOSEMI_BANK = re.compile(r"(?:\d-)?[A-H]\d\d?")  # C1 to C10 of these are not those of 10-10
_JOINED_REFERENCE = re.compile(r"(?<=[0-9Z]) ?(?:[AM][12]|REF)$")  # C3A2, O1 Ref
_UNIT = re.compile(r"\s*[(\[].*[)\]]$|[ _][U\u039cMN]V$")
_FIRST_CHOICE = re.compile(r"Fp[12]|[FCP][34z]|[FTP][78]|O[12z]")  # the 10-20 system


@dataclass(frozen=True)
class Layout:
    """Which of a file's signals are what. Each number is an index into its list of signals."""

    eeg: tuple[int, ...]
    names: tuple[str, ...]
    eog: tuple[int, ...]
    eog_names: tuple[str, ...]
    gyro: Axes
    accel: Axes

    @property
    def rows(self) -> list[int]:
        return [*self.eeg, *self.eog]

    def stream_info(self, rate_hz: float, *, has_motion: bool) -> StreamInfo:
        return StreamInfo(rate_hz, self.names, self.eog_names, has_motion)


def choose_layout(
    labels: Sequence[str],
    hints: Hints,
    notices: list[str],
    *,
    board: dict[int, str] | None = None,
    not_eeg: Collection[int] = (),
    spare: Sequence[int] = (),
    bad: Collection[int] = (),
    needs_names: bool = False,
) -> Layout:
    """`board` gives a known board's EEG signals, each with the name of its default electrode."""
    check_signal_count(len(labels))
    labels = [printable(label) for label in labels]
    plain = [_UNIT.sub("", label.strip().upper()) for label in labels]
    eog = [index for index, label in enumerate(plain) if _EOG.search(label) and index not in bad]
    found = board or _find_eeg(labels, plain, {*eog, *not_eeg, *spare, *bad})
    has_names = any(map(site_name, found.values())) and not _is_biosemi(plain)
    if hints.channels:
        lists = [
            [*found, *spare[:1]],
            [*found, *spare],
            [*found, *spare, *not_eeg],
            [*found, *not_eeg],
            [index for index in range(len(labels)) if index not in not_eeg],
            list(range(len(labels))),
        ]
        found = _apply_channels(hints.channels, labels, found, lists, in_order=board is not None)
    elif not found or (needs_names and not has_names):
        raise RecordingError(_how_to_name(labels, found))
    elif not has_names:
        notices.append(
            f"The file names no electrodes ({_listed(list(found.values()))}), so where they sat "
            "is unknown. Name them in order with --channels, such as --channels Fp1,Fp2,..."
        )
    if (
        board
        and has_names
        and len(hints.channels or ()) < len(board)
        and found.items() <= board.items()
    ):
        notices.append(
            f"The file names no electrodes, so the board's default montage is assumed: "
            f"{', '.join(board.values())}. If yours differs, name them all with --channels."
        )
    named_eog = {index: name for index, name in found.items() if _EOG.search(name.upper())}
    if len(named_eog) == len(found):
        raise RecordingError("--channels names EOG channels alone. Name the EEG channels too.")
    found = _limit_channels({p: name for p, name in found.items() if p not in named_eog}, notices)
    eog_names = {index: labels[index].strip() for index in eog if index not in found} | named_eog
    eog = list(eog_names)[:MAX_EOG_CHANNELS]
    return Layout(
        eeg=tuple(found),
        names=tuple(found.values()),
        eog=tuple(eog),
        eog_names=tuple(eog_names[index] for index in eog),
        gyro=find_gyro(labels),
        accel=find_accel(labels),
    )


def site_name(label: str) -> str | None:
    """As `electrode`, and also for labels such as `C3A2` and `O1_uV`."""
    return electrode(_JOINED_REFERENCE.sub("", _UNIT.sub("", label.strip().upper())))


def label_key(label: str) -> str:
    """A label without case, unit and punctuation: `MOT.GyroX (deg/s)` gives `MOTGYROX`."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", label.strip().upper()))


def find_gyro(labels: Sequence[str]) -> Axes:
    return _find_axes(labels, _GYRO)


def find_accel(labels: Sequence[str]) -> Axes:
    return _find_axes(labels, _ACCEL)


def _find_axes(labels: Sequence[str], pattern: re.Pattern[str]) -> Axes:
    matches = ((index, pattern.fullmatch(label_key(label))) for index, label in enumerate(labels))
    by_axis = {match[1] or match[2]: index for index, match in matches if match}
    return tuple(by_axis.get(axis) for axis in "XYZ") if by_axis else ()


def _how_to_name(labels: Sequence[str], found: dict[int, str]) -> str:
    if not found:
        return (
            f"none of its channels looks like EEG: {_listed(labels)}. Export the raw EEG, or "
            "say which they are with --channels LABEL=O1,LABEL=O2."
        )
    return (
        f"it names no electrodes. Give --channels a name for each of these {len(found)} columns, "
        f"such as O1, or {_SKIP} to leave one out: {_listed(list(found.values()))}. If it has no "
        "timestamps, give --rate too."
    )


def _is_biosemi(plain: Sequence[str]) -> bool:
    return any({f"{box}A{n}" for n in range(1, 9)} <= set(plain) for box in ("", "1-"))


def _find_eeg(labels: Sequence[str], plain: Sequence[str], excluded: set[int]) -> dict[int, str]:
    indices = [index for index in range(len(labels)) if index not in excluded]
    family = _BIOSEMI_BANK if _is_biosemi(plain) else _NUMBERED
    numbered = {p: labels[p].strip() for p in indices if family.fullmatch(plain[p])}
    named = {p: name for p in indices if p not in numbered and (name := site_name(labels[p]))}
    # A net of numbered electrodes may name one or two of them, such as its reference Cz.
    if named and len(numbered) < 16 * len(named):
        return _without_repeats(named)
    rest = {p: labels[p].strip() for p in indices if not _NOT_EEG.search(plain[p])}
    called_eeg = {p: name for p, name in rest.items() if plain[p].startswith("EEG")}
    return _without_repeats(numbered or called_eeg or rest)


def _without_repeats(found: dict[int, str]) -> dict[int, str]:
    first_index = {name: index for index, name in reversed(found.items())}
    return {index: name for index, name in found.items() if first_index[name] == index}


def _apply_channels(
    wanted: Sequence[str],
    labels: Sequence[str],
    found: dict[int, str],
    longer_lists: Sequence[Sequence[int]],
    *,
    in_order: bool,
) -> dict[int, str]:
    """--channels picks channels by name, renames them (`OLD=NEW`), or names them all in order.

    Names in order may also cover one of the longer lists, which hold clocks and counters too.
    """
    indices = [_index_of(item.partition("=")[0], labels, found) for item in wanted]
    names = [site_name(name) or name for name in (i.rpartition("=")[2].strip() for i in wanted)]
    names_all = len(wanted) == len(found) and not any("=" in item for item in wanted)
    covered = next((some for some in longer_lists if len(set(some)) == len(wanted)), None)
    if names_all and (in_order or None in indices):
        indices = list(found)
    elif None in indices and covered and not any("=" in item for item in wanted):
        indices = [*sorted(set(covered))]
    elif None in indices:
        missing = wanted[indices.index(None)].partition("=")[0]
        raise RecordingError(
            f"it has no channel {missing!r}. Give --channels some of "
            f"{_listed(list(found.values()) or labels)}, or {len(found)} names to name them all "
            f"in order ({_SKIP} leaves one out)."
        )
    chosen = {p: n for p, n in zip(indices, names, strict=True) if p is not None and n != _SKIP}
    if not chosen or len(set(chosen.values())) < len(names) - names.count(_SKIP):
        raise RecordingError("--channels must name at least one channel, and each only once.")
    return chosen


def _index_of(name: str, labels: Sequence[str], found: dict[int, str]) -> int | None:
    spelling = (site_name(name) or name.strip()).casefold()
    by_name = (index for index, known in found.items() if known.casefold() == spelling)
    by_label = (p for p, label in enumerate(labels) if label_key(label) == label_key(name) != "")
    return next(by_name, next(by_label, None))


def _limit_channels(found: dict[int, str], notices: list[str]) -> dict[int, str]:
    """Keeps the 10-20 electrodes, and of the others an even spread."""
    if len(found) <= MAX_CHANNELS:
        return found
    first = [index for index, name in found.items() if _FIRST_CHOICE.fullmatch(name)]
    others = [index for index in found if index not in first]
    room = MAX_CHANNELS - len(first)
    kept = first + [others[step * len(others) // room] for step in range(room)]
    notices.append(
        f"The monitor takes {MAX_CHANNELS} of the {len(found)} EEG channels. "
        "To choose them, give --channels."
    )
    return {index: found[index] for index in sorted(kept)}


def _listed(labels: Sequence[str], most: int = 20) -> str:
    shown = ", ".join(label.strip()[:24] for label in labels[:most])
    return shown + (", ..." if len(labels) > most else "")
