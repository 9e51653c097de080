"""Settles a file's rate from the user's word, its header, its timestamps and its device."""

from dataclasses import dataclass

from hal.errors import RecordingError
from hal.recordings.limits import check_rate
from hal.recordings.recording import Hints
from hal.recordings.signals.columns import Dialect
from hal.recordings.timing.estimate import COMMON_RATES_HZ, Measured
from hal.stream import MIN_RATE_HZ

_DEVICE_ERROR = 0.05  # this near to a known device's rate, that rate is meant
_DISAGREEMENT = 0.25  # timestamps further than this from the rate count something else
_LEAST_KEPT = 0.3  # of the samples; timestamps that show fewer count something else


@dataclass(frozen=True)
class Clock:
    """A file's rate, and how its timestamps are to be read."""

    rate_hz: float
    unit_s: float | None = None  # of the timestamps; None where they are absent or no use
    may_be_lossy: bool = False  # timestamps that outrun the samples then mean lost samples
    notice: str | None = None


def choose_clock(dialect: Dialect, measured: Measured | None, hints: Hints) -> Clock:
    if measured and measured.rate_hz < MIN_RATE_HZ and dialect.slow_cure:
        count = f"{measured.rate_hz:.2g}"
        raise RecordingError(
            f"it holds {count} sample{'s' * (count != '1')} a second, which is no usable EEG. "
            + dialect.slow_cure
        )
    if stated := hints.rate_hz or dialect.rate_hz:
        is_firm = bool(hints.rate_hz) or dialect.is_polled
        clock = _check_stated(stated, measured, is_firm=is_firm) if measured else Clock(stated)
    elif measured:
        clock = Clock(_nominal(measured, dialect), measured.unit_s, may_be_lossy=True)
    else:
        raise RecordingError(
            "it states no sample rate, and has no timestamps that show one. Give the samples a "
            "second with --rate, such as --rate 256."
        )
    check_rate(clock.rate_hz)
    return clock


def _check_stated(stated: float, measured: Measured, *, is_firm: bool) -> Clock:
    if measured.nearest([stated]):
        return Clock(stated, measured.unit_s, may_be_lossy=True)
    other = measured.nearest(COMMON_RATES_HZ) if measured.is_steady else None
    if other and not is_firm:
        notice = (
            f"It states {stated:g} Hz, but its timestamps show {other:g} Hz, which is used. "
            "If they are wrong, give --rate."
        )
        return Clock(other, measured.unit_s, may_be_lossy=True, notice=notice)
    ratio = measured.rate_hz / stated
    if abs(ratio - 1) <= _DISAGREEMENT or (not other and _LEAST_KEPT < ratio < 1):
        return Clock(stated, measured.unit_s, may_be_lossy=not other)
    notice = (
        f"The timestamps suggest {measured.rate_hz:.4g} Hz and not {stated:g} Hz, so they "
        "are ignored and gaps go unseen. If they are right, give that rate with --rate."
    )
    return Clock(stated, notice=notice)


def _nominal(measured: Measured, dialect: Dialect) -> float:
    """A steady clock beats the device's usual rate, which beats a clock that lost samples."""
    usual, rate_hz = dialect.usual_rates_hz, measured.rate_hz
    common = measured.nearest(COMMON_RATES_HZ)
    if nominal := measured.nearest(usual) or (measured.is_steady and common):
        return nominal
    near = [rate for rate in usual if abs(rate_hz / rate - 1) <= _DEVICE_ERROR]
    above = [rate for rate in usual if _LEAST_KEPT < rate_hz / rate < 1]
    return next(iter(near + above), common or round(rate_hz, 2))
