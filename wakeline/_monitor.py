"""The streaming monitor."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from edge.monitor import monitor
from edge.monitor.update import Update
from hal.faults import Fault
from hal.stream import Block, StreamInfo
from wakeline import _inputs
from wakeline._inputs import ConfigLike, InputError


class Monitor:
    """Takes samples as they arrive, and gives an Update for each half second of them.

    The sample count is its only clock, so the size of the chunks never changes the result.

    Args:
        info: A recording's `info`, in place of `rate_hz` and `channels`.
        config: A Config, the path of a config file, or its tables as a dict.
        rate_hz: Samples a second, from 100 to 1000.
        channels: One name for each row that `push` is given, such as "Fp1" or "VEOG".
        unattended: Count an alarm as acknowledged after 10 s and skip long gaps, as `replay` does.
        profile: An earlier `snapshot()` of the same driver and headset.
    """

    def __init__(
        self,
        info: StreamInfo | None = None,
        config: ConfigLike = None,
        *,
        rate_hz: float | None = None,
        channels: Sequence[str] | None = None,
        unattended: bool = False,
        profile: Mapping[str, Any] | None = None,
    ) -> None:
        if info is None:
            rate_hz, names = _inputs.checked_rate(rate_hz), _inputs.checked_names(channels)
            layout, _ = _inputs.layout_of(names)
            info = layout.stream_info(rate_hz, has_motion=False)
            self._row_count, self._used_rows = len(names), layout.rows
        elif isinstance(info, StreamInfo) and rate_hz is None and channels is None:
            self._row_count, self._used_rows = info.rows, list(range(info.rows))
        else:
            raise InputError(
                'write Monitor(rate_hz=256, channels=["Fp1"]) or Monitor(recording.info).'
            )
        self._monitor = monitor.Monitor(
            info,
            _inputs.as_config(config),
            unattended=unattended,
            skip_gaps=unattended,
            profile=profile,
        )
        self._next_sample = 0

    def push(self, samples: ArrayLike | Block) -> list[Update]:
        """Take the next samples, and return the updates that they complete.

        Args:
            samples: Channels by samples, in µV, with NaN for each lost sample; or a Block.
        """
        block = samples if isinstance(samples, Block) else self._as_block(samples)
        _inputs.as_rows(block.counts, self.info.rows)
        if block.start < self._next_sample:
            raise InputError(
                f"the block starts at sample {block.start}, and the monitor is at sample "
                f"{self._next_sample}. Make a new Monitor for each recording."
            )
        self._next_sample = block.end
        return list(self._monitor.push(block))

    def acknowledge(self) -> None:
        """The driver pressed the button. Nothing else ends an alarm."""
        self._monitor.acknowledge()

    def snapshot(self) -> dict[str, Any] | None:
        """The driver's baselines, ready for JSON; None while they are being learnt."""
        return self._monitor.snapshot()

    @property
    def info(self) -> StreamInfo:
        """The rate, and the channels in use."""
        return self._monitor.info

    @property
    def parked(self) -> bool:
        """Set it while the vehicle is parked: the state is still given, but no new warning."""
        return self._monitor.parked

    @parked.setter
    def parked(self, parked: bool) -> None:
        self._monitor.parked = parked

    @property
    def detectors_off(self) -> dict[str, str]:
        """The detectors that cannot run on this stream, each with the reason."""
        return dict(self._monitor.detectors_off)

    @property
    def faults(self) -> tuple[Fault, ...]:
        """One for each detector that has failed and has not yet run stably again."""
        return self._monitor.faults

    def _as_block(self, samples: ArrayLike) -> Block:
        values = _inputs.as_rows(_inputs.as_numbers(samples), self._row_count)
        with np.errstate(over="ignore"):  # the front end treats infinity as a lost sample
            return Block(self._next_sample, values[self._used_rows].astype(np.float32))
