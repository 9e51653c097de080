"""Writes small recordings, and plays recordings into arrays."""

import struct

import edfio
import numpy as np

from hal.recordings import open_recording


def noise(channels, samples, seed=0):
    return np.random.default_rng(seed).normal(0, 20, (channels, samples)).round(2)


def smooth(channels, samples, seed=0):
    """Noise whose power falls with frequency, as EEG's does."""
    white = noise(channels, samples + 7, seed)
    return (sum(white[:, lag : lag + samples] for lag in range(8)) / 4).round(2)


def play(recording):
    """Microvolts on the stream's own time line, NaN in the gaps."""
    blocks = list(recording.blocks())
    values = np.full((recording.info.rows, blocks[-1].end), np.nan)
    end = 0
    for block in blocks:
        assert block.start >= end
        end = block.end
        values[:, block.start : end] = block.microvolts()
    return values


def played(path, **hints):
    return play(open_recording(path, **hints))


def gyro_of(recording):
    return np.hstack([block.gyro_dps for block in recording.blocks()])


def gaps_of(recording):
    """The start and the length of each gap, in seconds."""
    lost = np.diff(np.isnan(play(recording)[0]), prepend=False, append=False)
    edges = np.flatnonzero(lost).reshape(-1, 2) / recording.info.rate_hz
    return [(start, end - start) for start, end in edges]


def write_table(path, columns, *, title="", separator=",", header=True):
    lines = [separator.join(columns)] if header else []
    lines += [separator.join(map(str, row)) for row in zip(*columns.values(), strict=True)]
    path.write_text(title + "\n".join(lines) + "\n")
    return path


def write_edf(path, signals, *, rate_hz=128, unit="uV", limit=3276.8, annotations=None):
    """`limit=None` fits the range to the data, as many exporters do."""
    file, signal = (edfio.Edf, edfio.EdfSignal)
    if path.suffix == ".bdf":
        file, signal = (edfio.Bdf, edfio.BdfSignal)
    seconds = len(next(iter(signals.values()))) / rate_hz
    stored = [
        signal(
            np.asarray(values, float),
            len(values) / seconds,
            label=label,
            physical_dimension=unit,
            physical_range=limit and (-limit, limit),
        )
        for label, values in signals.items()
    ]
    file(stored, annotations=annotations).write(path)
    return path


def xdf_stream(number, kind, rate_hz, labels, stamps, samples, *, offset_s=0.0):
    """A stream's chunks. A stamp of None is left out, as LabRecorder does."""
    is_text = isinstance(samples[0][0], str)
    channels = "".join(f"<channel><label>{label}</label></channel>" for label in labels)
    header = (
        f"<?xml version='1.0'?><info><name>{kind}</name><type>{kind}</type>"
        f"<channel_count>{len(labels)}</channel_count><nominal_srate>{rate_hz}</nominal_srate>"
        f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    chunks = _chunk(2, number, header.encode())
    chunks += b"" if offset_s is None else xdf_offsets(number, [(0, offset_s)])
    packed = [_sample(*pair, is_text) for pair in zip(stamps, samples, strict=True)]
    for first in range(0, len(packed), 100):
        some = packed[first : first + 100]
        chunks += _chunk(3, number, _length(len(some)) + b"".join(some))
    return chunks


def xdf_offsets(number, pairs):
    return b"".join(_chunk(4, number, struct.pack("<dd", *pair)) for pair in pairs)


def _sample(stamp, values, is_text):
    raw = b"\0" if stamp is None else b"\x08" + struct.pack("<d", stamp)
    if is_text:
        return raw + b"".join(_length(len(text.encode())) + text.encode() for text in values)
    return raw + np.asarray(values, "<f4").tobytes()


def _length(number):
    return b"\x04" + struct.pack("<I", number)


def _chunk(tag, stream, content):
    return _length(len(content) + 6) + struct.pack("<HI", tag, stream) + content
