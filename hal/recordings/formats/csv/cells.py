"""Cells of a text table, and the numbers and times in them, as any locale spells them."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

_ABSENT = {"nan", "na", "n/a", "#n/a", "null", "none", "-", "?", "inf", "-inf"}
_SIGNS_AND_SPACES = str.maketrans("\u2212\u2013", "--", " \u00a0\u202f\u2009'\u2019")
_DECIMAL_COMMA = re.compile(r"[-+]?(?:[\d.]*\d)?,\d+(?:[eE][-+]?\d+)?")
_DECIMAL_POINT = re.compile(r"[-+]?(?:[\d,]*\d)?\.\d+(?:[eE][-+]?\d+)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:\{decimal}\d*)?")
    for mark, decimal in ((".", ","), (",", "."))
}
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d\d)(?:[.,:](\d+))?\s*([AP]M)?", re.IGNORECASE)
_REMARK = re.compile(
    r"""\s*"?(%|#(?!N/A|[A-Z/0]+[!?])|(total|sum|summe|mean|average)"?\s*[,;\t])""", re.IGNORECASE
)
_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class NumberFormat:
    separator: str | None  # None: any run of spaces
    decimal_comma: bool = False

    def split(self, line: str) -> list[str]:
        if '"' not in line:
            return line.split(self.separator)
        delimiter = (self.separator or " ")[0]
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))

    def number(self, cell: str) -> float | None:
        """NaN for a cell that is empty or says that it has no value; None for any other text."""
        text = unicodedata.normalize("NFKC", cell).strip().translate(_SIGNS_AND_SPACES)
        if not text or text.lower() in _ABSENT:
            return math.nan
        thousands = "." if self.decimal_comma else ","
        if _GROUPED[thousands].fullmatch(text):
            text = text.replace(thousands, "")
        try:
            return float(text.replace(",", "."))
        except ValueError:
            return None

    def seconds(self, cell: str) -> float:
        """A timestamp: a number as it stands, a date and time, or a time of day. Else NaN."""
        if ":" not in cell:
            number = self.number(cell)
            return math.nan if number is None else number
        try:
            moment = datetime.fromisoformat(cell.strip())
        except ValueError:
            return _time_of_day(cell)
        return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()


def is_comment(line: str) -> bool:
    """Whether a line is a comment or a spreadsheet's summary row, whatever numbers it holds."""
    return _REMARK.match(line) is not None


def uses_decimal_comma(rows: Sequence[Sequence[str]]) -> bool:
    cells = [cell.strip().translate(_SIGNS_AND_SPACES) for row in rows for cell in row]
    commas = sum(bool(_DECIMAL_COMMA.fullmatch(cell)) for cell in cells)
    points = sum(bool(_DECIMAL_POINT.fullmatch(cell)) for cell in cells)
    return commas > points


def _time_of_day(cell: str) -> float:
    """The date is passed over, since 01/02 has two readings. Midnight is then a step back."""
    match = _CLOCK.search(cell)
    if match is None:
        return math.nan
    hours, minutes, seconds, fraction, half = match.groups()
    if hours is None and fraction is None:  # 14:36 is hours and minutes; 36:13.1 is not
        hours, minutes, seconds = minutes, seconds, "0"
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + 12 * (half.upper() == "PM")
    return hour * 3600 + int(minutes) * 60 + float(f"{seconds}.{fraction or 0}")
