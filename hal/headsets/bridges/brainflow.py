"""EEG from any board that BrainFlow drives."""

import difflib
import importlib
import platform
import re
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from hal.errors import ConfigError, DeviceError
from hal.extras import missing_extra
from hal.headsets.base import BATCH_S, Description, HeadsetSpec, Link
from hal.headsets.bridges.samples import Counts, GapFinder, MotionHold, RunBuilder
from hal.headsets.connect import named_inputs
from hal.headsets.decoder import Run
from hal.headsets.settings import HeadsetSections
from hal.montage import electrode
from hal.recordings.timing.decimate import decimation_factor
from hal.stream import MAX_CHANNELS, MIN_RATE_HZ, Doubles, StreamInfo

_MAIN, _AUXILIARY = 0, 1  # BrainFlow's presets: some boards give their motion in the second
_MOTION_KEYS = ("gyro_channels", "accel_channels")
_BUFFER_S, _BUFFER_VALUES = 30, 2_000_000  # BrainFlow drops the oldest beyond the lesser of these
# Boards whose package number counts each sample, modulo 256. Elsewhere its meaning varies.
_COUNTED, _COUNTER_SPAN = ("synthetic", "cyton"), 256
_FORM = "Write the source as brainflow:BOARD or brainflow:BOARD:ADDRESS."
_ADDRESSES = (  # BrainFlow's parameters, by the look of an address
    r"(?P<serial_port>/.+|COM\d+)",
    r"(?P<mac_address>(?:[0-9A-F]{2}:){5}[0-9A-F]{2})",
    r"(?P<ip_address>\d+\.\d+\.\d+\.\d+)(?::(?P<ip_port>\d+))?",
    r"(?P<serial_number>.+)",
)
_PORT_CURE = "Check the port, join the group that owns it, and close other programs that use it."
_CURES = {  # by BrainFlow's exit code
    1: _PORT_CURE,
    2: _PORT_CURE,
    13: "Add the board's address to the source: BrainFlow's page of boards says what it needs.",
}


def _load() -> Any:
    try:
        shim = importlib.import_module("brainflow.board_shim")
        shim.BoardShim.disable_board_logger()  # the first call loads the native library
    except ModuleNotFoundError as error:
        raise DeviceError(*missing_extra(error.name) or (f"{error}.",)) from None
    except OSError as error:
        raise DeviceError(
            f"BrainFlow's library does not load on this {platform.machine()} computer ({error}).",
            "Its wheel has none for a Raspberry Pi. Build it from source, or use one of "
            "Wakeline's own drivers or LSL: see docs/headsets.md.",
        ) from None
    return shim


def _board_id(shim: Any, typed: str) -> tuple[str, int]:
    """`Cyton+Daisy`, `CYTON_DAISY_BOARD` and `2` all give ("cyton-daisy", 2)."""

    def words(name: str) -> list[str]:
        return [word for word in re.findall(r"[a-z0-9]+", name.lower()) if word != "board"]

    boards = {"-".join(words(b.name)): int(b) for b in shim.BoardIds if b.name != "NO_BOARD"}
    for name, number in boards.items():
        if typed.strip() == str(number) or "".join(words(typed)) == name.replace("-", ""):
            return name, number
    close = difflib.get_close_matches(typed.lower(), boards, n=1)
    cause = f"BrainFlow has no board {typed!r}." if typed else "no BrainFlow board is named."
    cure = f"Did you mean {close[0]}?" if close else f"{_FORM} Boards: {', '.join(boards)}."
    raise ConfigError(cause, cure)


def _parameters(shim: Any, address: str) -> Any:
    """From one address, or from KEY=VALUE pairs with commas between them."""
    parameters = shim.BrainFlowInputParams()
    if "=" in address:
        pairs = (pair.partition("=") for pair in re.split(r",(?=\s*\w+\s*=)", address))
        given = {key.strip().lower(): value.strip() for key, _, value in pairs}
    else:
        matches = (re.fullmatch(form, address, re.IGNORECASE) for form in _ADDRESSES)
        given = next((match.groupdict("0") for match in matches if match), {})
    known = vars(parameters)
    for key, value in given.items():
        if key not in known:
            raise ConfigError(f"BrainFlow has no parameter {key!r}.", f"Use {', '.join(known)}.")
        if key == "master_board":
            known[key] = _board_id(shim, value)[1]
        elif isinstance(known[key], int) and not value.isdecimal():
            raise ConfigError(f"BrainFlow's {key} is {value!r}.", "Give a whole number.")
        else:
            known[key] = int(value) if isinstance(known[key], int) else value
    return parameters


class _BrainFlowLink(Link):
    open_limit_s = 60.0  # BrainFlow's own search for a Bluetooth board is slow

    def __init__(
        self, address: str | None, sections: HeadsetSections, stop: threading.Event
    ) -> None:
        super().__init__(address, sections, stop)
        self._shim = shim = _load()
        typed, _, place = (address or "").partition(":")
        self._name, self._id = _board_id(shim, typed)
        self._title = f"BrainFlow board {self._name}"
        self._parameters = _parameters(shim, place.strip())
        master = self._parameters.master_board  # whose data the streaming board relays
        layout_id = self._id if master == shim.BoardIds.NO_BOARD else master
        self._rows = {_MAIN: shim.BoardShim.get_board_descr(layout_id, _MAIN)}
        self._rate_hz = float(self._rows[_MAIN].get("sampling_rate", 0))
        self._inputs = self._eeg_inputs()
        if _AUXILIARY in shim.BoardShim.get_board_presets(layout_id):
            self._rows[_AUXILIARY] = shim.BoardShim.get_board_descr(layout_id, _AUXILIARY)
        self._preset_by_sensor = {
            key: preset
            for preset, rows in reversed(self._rows.items())
            for key in _MOTION_KEYS
            if len(rows.get(key, ())) == 3
        }
        self._board: Any = None
        self._battery_percent: float | None = None

    @property
    def battery_percent(self) -> float | None:
        return self._battery_percent

    def describe(self) -> Description:
        rate_hz = self._rate_hz / decimation_factor(self._rate_hz)
        channels, has_motion = tuple(self._inputs.values()), bool(self._preset_by_sensor)
        info = StreamInfo(rate_hz, channels, (), has_motion, f"brainflow-{self._name}")
        return Description(
            info,
            self._title,
            lambda stop: _BrainFlowLink(self.address, self.sections, stop),
            range(len(channels)),
        )

    def check(self) -> list[DeviceError]:
        try:
            self._prepare()
        finally:
            self.close()
        return []

    def open(self) -> None:
        self._prepare()
        most = _BUFFER_VALUES // self._rows[_MAIN]["num_rows"]
        self._call(self._board.start_stream, min(most, round(_BUFFER_S * self._rate_hz)))
        span = _COUNTER_SPAN if self._name in _COUNTED else None
        self._gaps, self._builder = GapFinder(self._rate_hz), RunBuilder(self._rate_hz, span)
        self._holds = {key: MotionHold() for key in self._preset_by_sensor}
        self._last_number: float | None = None

    def read(self) -> list[Run]:
        self.stop.wait(BATCH_S)
        if self._port_identity() != self._port:  # BrainFlow only falls silent
            raise DeviceError(f"{self._parameters.serial_port} has gone.", "Plug it in again.")
        presets = {_MAIN, *self._preset_by_sensor.values()}
        data = {preset: self._call(self._board.get_board_data, None, preset) for preset in presets}
        stamps_s = {p: data[p][self._rows[p]["timestamp_channel"]] for p in presets}
        main, rows = data[_MAIN], self._rows[_MAIN]
        motion = dict.fromkeys(_MOTION_KEYS)
        for key, preset in self._preset_by_sensor.items():
            self._holds[key].push(data[preset][self._rows[preset][key]], stamps_s[preset])
            motion[key] = self._holds[key].at(stamps_s[_MAIN])
        if not main.shape[1]:
            return []
        if "battery_channel" in rows and 0 < (level := main[rows["battery_channel"], -1]) <= 100:
            self._battery_percent = float(level)
        microvolts = main[[rows["eeg_channels"][number] for number in self._inputs]]
        return self._builder.runs(microvolts, self._lost_before(main), list(motion.values()))

    def close(self) -> None:
        board, self._board = self._board, None
        if board is not None:
            with suppress(self._shim.BrainFlowError):  # it was never prepared
                board.release_session()  # which stops the stream too

    def _eeg_inputs(self) -> dict[int, str]:
        rows, wanted = self._rows[_MAIN], self.sections.headset.channels
        count = len(rows.get("eeg_channels", ()))
        if not count or self._rate_hz < MIN_RATE_HZ:
            raise ConfigError(
                f"the {self._title} gives no EEG at {MIN_RATE_HZ:g} Hz or more.",
                "Choose another, or add :master_board=BOARD if it relays one.",
            )
        names = map(electrode, rows.get("eeg_names", "").split(",")[:MAX_CHANNELS])
        usual = {number: name for number, name in enumerate(names) if name}
        inputs = usual if wanted is None else named_inputs(wanted)
        if not inputs or len(wanted or ()) > count:
            mistake = f"but headset.channels lists {len(wanted)}" if wanted else "and no montage"
            raise ConfigError(
                f"the {self._title} has {count} inputs, {mistake}.",
                'Under [headset], set channels to the electrode on each, in order; "" skips one.',
            )
        return inputs

    def _prepare(self) -> None:
        self._port = self._port_identity()
        self._board = self._shim.BoardShim(self._id, self._parameters)
        self._call(self._board.prepare_session)

    def _port_identity(self) -> tuple[int, int] | None:
        """It changes when a dongle is unplugged, even if it is back by the next look."""
        if self._parameters.serial_port.startswith("/"):
            with suppress(OSError):
                node = Path(self._parameters.serial_port).stat()
                return node.st_ino, node.st_rdev
        return None

    def _lost_before(self, main: Doubles) -> Counts:
        if self._name not in _COUNTED:
            return self._gaps.lost_before(main[self._rows[_MAIN]["timestamp_channel"]])
        numbers = main[self._rows[_MAIN]["package_num_channel"]]
        before = numbers[0] - 1 if self._last_number is None else self._last_number
        self._last_number = numbers[-1]
        steps: Counts = np.diff(numbers, prepend=before).astype(np.int64)
        return (steps - 1) % _COUNTER_SPAN

    def _call(self, method: Any, *arguments: object) -> Any:
        try:
            return method(*arguments)
        except self._shim.BrainFlowError as error:
            cure = _CURES.get(error.exit_code, self.silence_cure)
            raise DeviceError(f"the {self._title} failed ({error}).", cure) from None


# The rate and the montage only stand in for the board's when a config is checked.
BRAINFLOW = HeadsetSpec(
    "brainflow",
    "BrainFlow board",
    250.0,
    ("Fp1", "Fp2", "O1", "O2"),
    _BrainFlowLink,
    describes_itself=True,
)
