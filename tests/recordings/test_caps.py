"""Each stated limit, just inside and just outside, under a cap on CPU time and memory.

The caps are far above what the work needs, and far below what it takes if it follows a file's
span and not its signal. Neither depends on the machine's load.
"""

import json
import resource
import struct
import subprocess
import sys

import edfio
import numpy as np
import pytest

from edge.config import Config
from edge.monitor import long_gaps
from edge.monitor.monitor import Monitor
from hal.stream import Block, StreamInfo
from tests.recordings.files import noise, write_edf, write_table, xdf_stream

CPU_S, MEMORY_BYTES = 25, 700 << 20  # of address space, of which the libraries take a third
DAY = 86400


def _cap():
    resource.setrlimit(resource.RLIMIT_CPU, (CPU_S, CPU_S))
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))


@pytest.fixture
def capped(wakeline):
    return lambda *arguments: wakeline(*arguments, preexec_fn=_cap)


@pytest.fixture
def described(capped):
    def describe(path, *flags):
        result = capped("info", path, "--json", *flags)
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    return describe


@pytest.fixture
def refusal(capped):
    def refuse(path):
        result = capped("info", path)
        assert result.returncode == 2, result.stderr
        return result.stderr

    return refuse


def sparse_edf(path, records, record_s=1, samples=128):
    """One channel, with zeros that take no room on disk after its first second."""
    raw = bytearray(write_edf(path, {"O1": noise(1, 128)[0]}).read_bytes())
    raw[236:252], raw[472:480] = b"%-8d%-8d" % (records, record_s), b"%-8d" % samples
    with path.open("wb") as file:
        file.write(raw)
        file.truncate(512 + 2 * records * samples)
    return path


def around_a_gap(folder, gap_s):
    due = np.arange(2560) / 128
    return write_table(
        folder / "a.csv", {"time": due + gap_s * (due >= 10), "O1": noise(1, 2560)[0]}
    )


def test_length(tmp_path, described, refusal):
    assert described(sparse_edf(tmp_path / "a.edf", 7 * DAY))["duration_s"] == 7 * DAY
    assert "8 days, gaps included, and the limit is 7" in refusal(
        sparse_edf(tmp_path / "a.edf", 8 * DAY)
    )
    assert "the limit is 7" in refusal(around_a_gap(tmp_path, 7 * DAY))


def test_a_gap_of_six_days_ends_quickly_everywhere(tmp_path, capped, described):
    path, end_s = around_a_gap(tmp_path, 6 * DAY), 6 * DAY + 20
    assert described(path)["duration_s"] == end_s
    replayed = capped("replay", path, "--jsonl")
    assert json.loads(replayed.stdout.splitlines()[-1])["t"] == end_s
    assert "100%" in replayed.stderr
    assert capped("report", path, "-o", tmp_path / "a.html").returncode == 0
    assert "For 144 h" in (tmp_path / "a.html").read_text().replace("\xa0", " ")
    program = f"import wakeline; print(wakeline.replay({str(path)!r}).t[-1])"
    assert float(subprocess.check_output([sys.executable, "-c", program], preexec_fn=_cap)) == end_s


def test_skipping_leaves_the_other_updates_as_they_are_for_any_chunking(monkeypatch):
    monkeypatch.setattr(long_gaps, "PLAYED_S", 20.0)
    monkeypatch.setattr(long_gaps, "BUDGET_S", 15.0)
    monkeypatch.setattr(long_gaps, "BRIEFLY_S", 10.0)
    eeg = noise(1, 1000).cumsum(axis=1).astype(np.float32) / 8
    whole = [Block(start, eeg) for start in (0, 9011, 15030)]
    silence = [Block(at, eeg[:, :0]) for at in (*range(1000, 9011, 37), *range(10011, 15030, 500))]
    pieces = sorted(whole + silence, key=lambda block: block.start)

    def updates(blocks, skip_gaps):
        monitor = Monitor(StreamInfo(128, ("O1",)), Config(), unattended=True, skip_gaps=skip_gaps)
        return {u.t: u.status.state for block in blocks for u in monitor.push(block)}

    skipped, played = updates(whole, True), updates(whole, False)
    assert skipped == updates(pieces, True)
    assert skipped.items() < played.items()
    assert [t for t in skipped if t + 0.5 not in skipped] == [28, 88.5, 125]
    assert {state for t, state in played.items() if t not in skipped} == {"no_signal"}


def test_events_file(tmp_path, described, refusal):
    path = write_edf(tmp_path / "a.edf", {"O1": noise(1, 256)[0]})
    rows = "".join(f"{n / 8}\t1\talert\t{n % 977}\n" for n in range(750_000))
    (tmp_path / "a_events.tsv").write_text("onset\tduration\ttrial_type\trt\n" + rows)
    assert 14 << 20 < len(rows) < 16 << 20
    assert described(path)["labels"] == {"alert": 750_000}
    (tmp_path / "a_events.tsv").write_text(rows * 2)
    assert "limit of 16 MiB" in refusal(path)


def test_an_edf_record(tmp_path, refusal):
    path = sparse_edf(tmp_path / "a.edf", 1, 99_999, 99_999_000)
    program = (
        "from hal.recordings import open_recording\n"
        f"print(sum(block.length for block in open_recording({str(path)!r}).blocks()))"
    )
    assert (
        int(subprocess.check_output([sys.executable, "-c", program], preexec_fn=_cap)) == 99_999_000
    )
    raw = bytearray(write_edf(path, dict.fromkeys(["O1", "O2"], noise(1, 128)[0])).read_bytes())
    raw[688:704] = b"99999000" * 2
    path.write_bytes(raw)
    assert "limit is 256 MiB" in refusal(path)


def test_an_xdf_chunk(tmp_path, described, refusal):
    def write(samples):
        first = xdf_stream(1, "EEG", 1000, [f"E{n}" for n in range(1000)], [0.0], noise(1, 1000))
        size = samples * 4001
        with (tmp_path / "a.xdf").open("wb") as file:
            file.write(b"XDF:" + first + struct.pack("<BQHIBI", 8, size + 11, 3, 1, 4, samples))
            file.truncate(file.tell() + size)
        return tmp_path / "a.xdf"

    assert described(write(60_000))["samples"] == 60_001
    assert "limit of 256 MiB" in refusal(write(70_000))


def test_columns_channels_and_lines(tmp_path, described, refusal):
    def write(columns, padding=0):
        table = {"O1": noise(1, 600)[0]} | {
            f"x{n}": ["0" * (1 + padding)] * 600 for n in range(columns - 1)
        }
        return write_table(tmp_path / "a.csv", table, title="fs=128\n")

    assert described(write(1024, padding=60))["samples"] == 600
    assert "limit is 1024" in refusal(write(1025))
    assert "over 65536 characters" in refusal(write(1024, padding=70))
    cap = write_edf(tmp_path / "a.edf", {f"E{n}": noise(1, 128, n)[0] for n in range(1024)})
    assert len(described(cap)["channels"]) == 64


def test_rate(tmp_path, capped, refusal):
    assert "at 512 Hz" in capped("replay", sparse_edf(tmp_path / "a.edf", 20, 1, 32768)).stdout
    assert "limit is 32768 Hz" in refusal(sparse_edf(tmp_path / "a.edf", 2, 1, 32769))
    assert "100 Hz or more" in refusal(sparse_edf(tmp_path / "a.edf", 2, 1, 99))


def test_unpacked_text(tmp_path, refusal):
    with around_a_gap(tmp_path, 0).open("ab") as file:
        file.truncate(33 << 30)
    assert "limit of 32 GiB" in refusal(tmp_path / "a.csv")


def test_annotations(tmp_path, described):
    notes = [edfio.EdfAnnotation(n / 10_000, None, "a") for n in range(100_010)]
    path = write_edf(tmp_path / "a.edf", {"O1": noise(1, 1408)[0]}, annotations=notes)
    assert described(path)["labels"] == {"a": 100_000}
