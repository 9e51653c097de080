"""Keeps the people being scored out of the fit, and says whether they were."""

import hashlib
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from edge.config import Config
from edge.detectors.model_file import load_model, shipped_path
from edge.lab.corpus import Labelled
from edge.lab.methods.registry import TRAINERS
from edge.lab.methods.trainer import TrainingError
from edge.lab.training import Fitter, configured_path, shipped_names, with_model


class LeftOut:
    """Which config scores whom. `configs` is by person, and empty if nothing was fitted again."""

    def __init__(
        self,
        default: Config,
        configs: Mapping[str, Config],
        refitted: Sequence[str],
        known: Sequence[Labelled],
    ) -> None:
        self._default, self._configs = default, configs
        self._fitted: dict[str, set[str]] = {}  # by person scored: files and people in the fit
        for config in {id(config): config for config in configs.values()}.values():
            data = fitted_to(config)
            files = {file for name in refitted for file in data[name]}
            fitted = files | {r.person for r in known if r.fingerprint in files}
            self._fitted |= {person: fitted for person, own in configs.items() if own is config}

    def config(self, recording: Labelled) -> Config:
        return self._configs.get(recording.person, self._default)

    def also_leaves_out(self, recording: Labelled, other: Labelled) -> bool:
        """Whether the models fitted again for the one recording are new to the other's person."""
        fitted = self._fitted.get(recording.person, set())
        return fitted.isdisjoint((other.person, other.fingerprint))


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
    """By person, a config whose models were fitted to the pool less that person's fold.

    The pool decides the folds, so that runs that score different people can share `folder`.
    """
    fold_of = assign_folds(pool, folds)
    fold_of |= assign_folds([r for r in scored if r.person not in fold_of], folds)
    by_file = {(recording.fingerprint, fold_of[recording.person]) for recording in scored}
    configs = {}
    for fold in sorted({fold_of[recording.person] for recording in scored}):
        others = [
            r for r in pool if fold_of[r.person] != fold and (r.fingerprint, fold) not in by_file
        ]
        try:
            configs[fold] = _fitted(names, others, config, fitter, folder)
        except TrainingError as error:
            raise TrainingError(
                f"without the people of fold {fold + 1}, {error} "
                "Or use more --folds, or give --fit-on more data."
            ) from None
    return {recording.person: configs[fold_of[recording.person]] for recording in scored}


def _fitted(
    names: Sequence[str], pool: Sequence[Labelled], config: Config, fitter: Fitter, folder: Path
) -> Config:
    """A model's file is named by a hash of what went into it, and is fitted only if absent.

    The shipped model stands for the code in that hash: it is rebuilt when its method changes.
    """
    data = sorted(repr((r.fingerprint, r.person, r.info, r.labels.spans)) for r in pool)
    inputs = repr((data, config.model_dump_json(exclude_defaults=True))).encode()
    for name, trainer in TRAINERS.items():
        if name not in names or trainer.default is None:
            continue
        paths = [shipped_path(name)]
        if trainer.default.stacked:
            paths += [configured_path(config, n) or shipped_path(n) for n in shipped_names()]
        digest = hashlib.sha256(inputs + b"".join(path.read_bytes() for path in paths))
        path = folder / f"{name}-{digest.hexdigest()[:16]}.json"
        if not path.is_file():
            with tempfile.TemporaryDirectory(dir=folder) as unfinished:
                fitter.defaults([name], pool, config, Path(unfinished))
                (Path(unfinished) / f"{name}.json").replace(path)
        config = with_model(config, name, path)
    return config
