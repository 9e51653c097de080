"""How a stream is cut into updates."""

from dataclasses import dataclass

_UPDATES_A_SECOND = 2
_LOWEST_DECIMATED_RATE_HZ = 120  # what folds back below 45 Hz is then over 35 dB down


@dataclass(frozen=True)
class Grid:
    """The decimation and the hop, or samples between updates, for one sampling rate."""

    decimation: int
    input_hop: int  # samples an update, as the source gives them
    hop: int  # samples an update, after the filter
    rate_hz: float  # after the filter: 100 to 240
    hop_s: float  # at most 0.5

    @classmethod
    def for_rate(cls, input_rate_hz: float) -> "Grid":
        decimation = max(1, int(input_rate_hz // _LOWEST_DECIMATED_RATE_HZ))
        rate_hz = input_rate_hz / decimation
        hop = int(rate_hz // _UPDATES_A_SECOND)
        return cls(decimation, hop * decimation, hop, rate_hz, hop / rate_hz)

    def updates(self, seconds: float) -> int:
        return max(1, round(seconds / self.hop_s))
