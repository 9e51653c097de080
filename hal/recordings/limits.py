"""What a recording may hold. Each limit lies well above what recording tools write."""

from hal.errors import RecordingError
from hal.stream import MIN_RATE_HZ

MAX_SIGNALS = 1024  # signals or columns of any kind; a 256-electrode cap has about 280
MAX_FILE_RATE_HZ = 32768.0  # a BioSemi's fastest is 16384 Hz
MAX_LINE_CHARACTERS = 1 << 16  # EmotivPRO's header, the longest known, has under 4000
MAX_UNPACKED_BYTES = 32 << 30  # 20 h of Mind Monitor rows are about 8 GiB
MAX_CHUNK_BYTES = 256 << 20  # one EDF data record or XDF chunk, which is read whole
MAX_DURATION_S = 7 * 24 * 3600.0  # gaps included, since a replay has to walk through them
MAX_ANNOTATIONS = 100_000  # later ones are left out
MAX_VALUE = 1e15  # a number this large is damage; float32 can square any smaller one
BLOCK_S = 8.0  # long enough that the cost of a block does not count


def check_signal_count(count: int) -> None:
    if count > MAX_SIGNALS:
        raise RecordingError(
            f"it has {count} channels or columns, and the limit is {MAX_SIGNALS}. "
            "Export the EEG channels alone, one channel a column."
        )


def check_rate(rate_hz: float) -> None:
    if not rate_hz >= MIN_RATE_HZ:
        raise RecordingError(
            f"its rate is {rate_hz:g} Hz, and the monitor needs {MIN_RATE_HZ:g} Hz or more. "
            "Export the raw EEG at the headset's full rate, or if the rate is wrong, give --rate."
        )
    if rate_hz > MAX_FILE_RATE_HZ:
        raise RecordingError(
            f"its rate is {rate_hz:g} Hz, and the limit is {MAX_FILE_RATE_HZ:g} Hz. "
            "Export it at a lower rate, or if the rate is wrong, give --rate."
        )


def check_duration(duration_s: float) -> None:
    if not duration_s <= MAX_DURATION_S:
        raise RecordingError(
            f"it spans {duration_s / 86400:.4g} days, gaps included, and the limit is "
            f"{MAX_DURATION_S / 86400:g}. Check its timestamps, or split it by session."
        )
