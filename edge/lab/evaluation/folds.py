"""Keeps the people being scored out of the fit, and says whether they were."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from edge.config import Config
from edge.detectors.model_file import load_model, shipped_path
from edge.lab.corpus import Labelled
from edge.lab.methods.registry import TRAINERS
from edge.lab.methods.trainer import TrainingError
from edge.lab.training import Fitter, configured_path


def fitted_to(config: Config) -> dict[str, set[str]]:
    """For each model in use, the fingerprints of the recordings that it was fitted to."""
    fingerprints = {}
    for name, trainer in TRAINERS.items():
        path = configured_path(config, name)
        if name in config.detectors.off or (path is None and trainer.default is None):
            continue
        listed = load_model(path or shipped_path(name), name).about.get("recordings")
        fingerprints[name] = set(map(str, listed)) if isinstance(listed, list) else set()
    return fingerprints


def assign_folds(recordings: Sequence[Labelled], folds: int) -> dict[str, int]:
    """Each name gets one fold in all sets, since two sets may hold the same person."""
    sets_of: dict[str, set[str]] = {}
    for recording in recordings:
        sets_of.setdefault(recording.person, set()).add(recording.set_name)
    set_sizes = Counter(name for names in sets_of.values() for name in names)
    load: Counter[tuple[str, int]] = Counter()
    assigned: dict[str, int] = {}
    # Small sets first and with most weight: they suffer most from an uneven split.
    for person in sorted(sets_of, key=lambda p: (min(set_sizes[s] for s in sets_of[p]), p)):
        names = sorted(sets_of[person])
        costs = [sum(load[s, fold] / set_sizes[s] for s in names) for fold in range(folds)]
        sizes = Counter(assigned.values())
        assigned[person] = min(range(folds), key=lambda fold: (costs[fold], sizes[fold]))
        load.update((name, assigned[person]) for name in names)
    return assigned


def left_out_configs(
    scored: Sequence[Labelled],
    pool: Sequence[Labelled],
    names: Sequence[str],
    config: Config,
    *,
    folds: int,
    fitter: Fitter,
    folder: Path,
) -> dict[str, Config]:
    """By person, a config whose models were fitted to the pool less that person's fold."""
    fold_of = assign_folds(scored, folds)
    by_file = {recording.fingerprint: fold_of[recording.person] for recording in scored}
    configs = {}
    for fold in sorted(set(fold_of.values())):
        others = [
            r for r in pool if fold not in (fold_of.get(r.person), by_file.get(r.fingerprint))
        ]
        (folder / str(fold)).mkdir()
        try:
            configs[fold] = fitter.defaults(names, others, config, folder / str(fold))
        except TrainingError as error:
            raise TrainingError(
                f"without the people of fold {fold + 1}, {error} "
                "Or use more --folds, or give --fit-on more data."
            ) from None
    return {person: configs[fold] for person, fold in fold_of.items()}
