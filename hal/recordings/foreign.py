"""Says what a file is when it is no recording that Wakeline reads."""

import re
from pathlib import Path

from hal.errors import RecordingError

_AS_TABLE = (
    "Save the EEG as EDF, or as CSV with one row a sample, the electrodes' names as its header, "
    "and a time column."
)
MATLAB = f"it is a MATLAB file, and holds no EEGLAB dataset. {_AS_TABLE}"
NUMPY = (
    f"it is a NumPy file, which states no rate or electrodes in a standard way. {_AS_TABLE} "
    "In Python, wakeline.replay takes the array itself."
)
_BY_MARK = {
    b"\x93NUMPY": NUMPY,
    b"\x89HDF": f"it is an HDF5 file, whose layout each tool chooses. {_AS_TABLE}",
    b"PAR1": f"it is a Parquet file. {_AS_TABLE}",
    b"GDF ": f"it is a GDF file. {_AS_TABLE}",
    b"\xd0\xcf\x11\xe0": "it is a spreadsheet or an office document. Save it as CSV.",
    **{bytes([0x80, version]): f"it is a Python pickle. {_AS_TABLE}" for version in range(2, 6)},
}
# An EDF header's start date, start time and length, which belong at byte 168.
_EDF_DATE = re.compile(rb"(?:\d\d[.:]){2}\d{4}(?:[.:]\d\d){2} *\d{3}")
_EDF_DATE_AT = 168


def refuse_known(path: Path, head: bytes) -> None:
    for mark, message in _BY_MARK.items():
        if head.startswith(mark):
            raise RecordingError(message)
    if path.suffix.lower() == ".mat" and b"\0" in head[:4]:  # version 4 has no mark
        raise RecordingError(MATLAB)
    date = _EDF_DATE.search(head, _EDF_DATE_AT - 16) if b"\n" not in head[8:] else None
    is_bdf = b"BIOSEMI" in head[:16] or b"24BIT" in head or b"BDF+" in head
    if date or (is_bdf and b" " * 16 in head and b"\n" not in head):
        is_bdf |= path.suffix.lower() == ".bdf"
        start = "with byte 255 and BIOSEMI" if is_bdf else "as an EDF's or a BDF's does"
        raise RecordingError(
            f"its {'BDF' if is_bdf else 'EDF or BDF'} header is damaged: it should start {start}, "
            f"and starts with {head[:8].decode('latin-1')!r}. Copy the file again as binary data, "
            "or export it again."
        )
