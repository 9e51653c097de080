"""The default loop's speed in this checkout against another commit's, on the same recordings.

    python tests/rigs/loop_against_release.py COMMIT RECORDING...

Each side runs in a process of its own. They take turns of a few seconds of signal, so that both
meet the same load on the machine. The cost is CPU time on one thread, without reading the file.
"""

import argparse
import io
import itertools
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from dataclasses import replace
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
TURN_S = 30  # of signal
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def take_turns(recording):
    """For each line on standard input, plays one turn and prints its CPU seconds."""
    # Only the import paths that every release keeps.
    from edge.service.config import load_config
    from edge.service.monitor import Monitor
    from hal.recordings import open_recording

    source = open_recording(Path(recording))
    monitor = Monitor(source.info, load_config(None), unattended=True)
    once = list(source.blocks())
    offsets = itertools.count(0, once[-1].end)
    blocks = (replace(block, start=offset + block.start) for offset in offsets for block in once)
    updates = itertools.chain.from_iterable(map(monitor.push, blocks))
    for _ in sys.stdin:
        started = time.thread_time()
        for _ in itertools.islice(updates, 2 * TURN_S):
            pass
        print(time.thread_time() - started, flush=True)


def compare(trees, recording, minutes):
    """Each tree's CPU seconds."""
    sides = [
        subprocess.Popen(
            [sys.executable, __file__, "--side", str(recording.resolve())],
            cwd=tree,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": str(tree)},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for tree in trees
    ]
    costs_s = [0.0] * len(sides)
    try:
        for _ in range(60 * minutes // TURN_S):
            for index, side in enumerate(sides):
                print(file=side.stdin, flush=True)
                if not (line := side.stdout.readline()):
                    sys.exit(f"The loop of {trees[index]} failed on {recording}.")
                costs_s[index] += float(line)
    finally:
        for side in sides:
            side.communicate()
    return costs_s


def unpack(commit, folder):
    archive = subprocess.run(["git", "archive", commit], cwd=CHECKOUT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"{commit} is no commit of this clone. A shallow one needs git fetch --unshallow.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("commit")
    parser.add_argument("recordings", nargs="+", type=Path)
    parser.add_argument("--minutes", type=int, default=30, help="of signal; a file is repeated")
    options = parser.parse_args()
    if options.minutes < 1:
        parser.error("--minutes must be 1 or more")
    with tempfile.TemporaryDirectory() as release:
        unpack(options.commit, release)
        for recording in options.recordings:
            theirs_s, ours_s = compare([release, CHECKOUT], recording, options.minutes)
            signal_s = 60 * options.minutes
            print(
                f"{recording}: {theirs_s / ours_s:.2f} times as fast as {options.commit} "
                f"({signal_s / ours_s:.0f} against {signal_s / theirs_s:.0f} times real time)"
            )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--side"]:
        take_turns(sys.argv[2])
    else:
        main()
