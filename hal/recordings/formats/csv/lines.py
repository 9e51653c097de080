"""The lines of a text file of any size, encoding and line ending."""

import codecs
import io
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from hal.errors import RecordingError
from hal.recordings.limits import MAX_LINE_CHARACTERS
from hal.recordings.unpack import CutShortError, read_unpacked
from hal.text import detect_encoding

_PADDING = "\0\x1a\ufeff"  # a power cut leaves zeros; DOS ends a file with Ctrl-Z


class Lines:
    """Iterates once. Afterwards, the attributes say how the text ended."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.cut_short = False  # the packed data ended early
        self.unfinished = ""  # what follows the last line break; it is not iterated over

    def __iter__(self) -> Iterator[str]:
        for text in self._texts():
            *lines, self.unfinished = (self.unfinished + text).split("\n")
            if max(map(len, [*lines, self.unfinished])) > MAX_LINE_CHARACTERS:
                raise RecordingError(
                    f"it has a line of over {MAX_LINE_CHARACTERS} characters, which is the limit. "
                    "A table needs one row a sample and one column a channel: if its rows are "
                    "channels, transpose it, and if they are epochs, export the continuous EEG."
                )
            yield from lines

    def _texts(self) -> Iterator[str]:
        pieces = read_unpacked(self._path)
        try:
            head = next(pieces, b"")
            codec = codecs.getincrementaldecoder(detect_encoding(head.rstrip(b"\0")))("replace")
            decoder = io.IncrementalNewlineDecoder(codec, translate=True)
            for piece in chain([head], pieces):
                yield decoder.decode(piece).strip(_PADDING)
            yield decoder.decode(b"", final=True)
        except CutShortError:
            self.cut_short = True
