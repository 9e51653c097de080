"""Reads a user's WAV file. The standard library's reader refuses float and extensible files."""

import struct
from pathlib import Path

import numpy as np

from hal.errors import ConfigError
from hal.outputs.sound.synth import at_speaker_rate
from hal.stream import Floats

MIN_S, MAX_S = 0.05, 10.0  # the file repeats, and other tones wait until it ends
MAX_BYTES = 8 << 20  # 10 s of 96 kHz stereo floats
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SILENT_BELOW = 0.001  # of full scale
_EXPORT = "Export it as a PCM WAV file"


def read_wav(path: Path) -> Floats:
    """Mono at the speaker's rate, with a peak of 1."""
    try:
        samples, rate_hz = _decode(_read(path))
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}. Correct it in [sound.files].") from None
    except ValueError as error:
        raise ConfigError(f"{path} {error}.") from None
    return at_speaker_rate(samples, rate_hz)


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        raw = file.read(MAX_BYTES + 1)
    if raw[:4] != b"RIFF" or raw[8:12] != b"WAVE":
        raise ValueError(f"is no WAV file. {_EXPORT}")
    if len(raw) > MAX_BYTES:
        raise ValueError(f"is over {MAX_BYTES >> 20} MiB. Shorten it to {MAX_S:g} s at most")
    return raw


def _chunks(raw: bytes) -> dict[bytes, bytes]:
    chunks: dict[bytes, bytes] = {}
    at = 12
    while at + 8 <= len(raw):
        name, size = struct.unpack_from("<4sI", raw, at)
        chunks.setdefault(name, raw[at + 8 : at + 8 + size])
        at += 8 + size + size % 2
    return chunks


def _decode(raw: bytes) -> tuple[Floats, int]:
    chunks = _chunks(raw)
    header, data = chunks.get(b"fmt ", b"").ljust(26, b"\0"), chunks.get(b"data", b"")
    encoding, channels, rate_hz, _, frame_bytes = struct.unpack_from("<HHIIH", header)
    if encoding == _EXTENSIBLE:
        encoding = int.from_bytes(header[24:26], "little")
    if not (channels and rate_hz and frame_bytes) or frame_bytes % channels:
        raise ValueError(f"has a damaged header. {_EXPORT}")
    whole_frames = data[: len(data) - len(data) % frame_bytes]
    frames = _values(whole_frames, encoding, frame_bytes // channels).reshape(-1, channels)
    if not MIN_S <= (seconds := len(frames) / rate_hz) <= MAX_S:
        raise ValueError(f"lasts {seconds:.2f} s. Use one of {MIN_S:g} to {MAX_S:g} s")
    samples: Floats = frames.mean(axis=1)
    samples -= samples.mean()
    if np.abs(samples).max() < _SILENT_BELOW:
        raise ValueError("is silent. Use another file")
    return samples, rate_hz


def _values(data: bytes, encoding: int, width: int) -> Floats:
    if encoding == _FLOAT and width in (4, 8):
        return np.asarray(np.nan_to_num(np.frombuffer(data, f"<f{width}")).clip(-1, 1), np.float32)
    if encoding != _PCM or width > 4:
        raise ValueError(f"is compressed, or in an unusual format. {_EXPORT}")
    if width == 1:
        return np.asarray(np.frombuffer(data, np.uint8) / np.float32(128) - 1, np.float32)
    top_bytes = np.frombuffer(data, np.uint8).reshape(-1, width)[:, -2:]
    counts = np.ascontiguousarray(top_bytes).view("<i2").ravel()
    return np.asarray(counts / np.float32(32768), np.float32)
