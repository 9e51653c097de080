"""Fails unless two outputs of `wakeline replay --jsonl` give the same states and levels."""

import json
import sys
from pathlib import Path


def main(first_path, second_path):
    first, second = (
        [json.loads(line) for line in Path(path).read_text().splitlines()]
        for path in (first_path, second_path)
    )
    pairs = list(zip(first, second, strict=True))
    differing = [a["t"] for a, b in pairs if any(a[k] != b[k] for k in ("t", "state", "level"))]
    gaps = [
        abs(a[key] - b[key])
        for a, b in pairs
        for key in ("fatigue", "distraction")
        if None not in (a[key], b[key])
    ]
    if not gaps:
        sys.exit("Nothing was compared: the replay never left learning.")
    states = ", ".join(sorted({update["state"] for update in first}))
    print(f"{len(pairs) - len(differing)} of {len(pairs)} updates agree ({states}).")
    print(f"Fatigue and distraction differ by at most {max(gaps):.2f} of 100.")
    if differing:
        sys.exit(f"The first difference is at {differing[0]} s.")


if __name__ == "__main__":
    main(*sys.argv[1:])
