"""Runs the trainers: for one driver, for the shipped defaults, or fold by fold."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from edge.config import Config
from edge.detectors.model_file import Model, save_model
from edge.lab.corpus import Labelled, count_people, shared_channels
from edge.lab.methods.registry import TRAINERS
from edge.lab.methods.trainer import Recipe, TrainingError
from edge.lab.workers import Workers

_Table = TypeVar("_Table", bound=BaseModel)

# Public sets whose terms do not allow shipped weights, by the name of their folder.
TEST_ONLY_SETS = frozenset({
    "artifacts", "awake-epoc", "awake-forehead", "awake-games", "awake-screen", "eyes-closed",
    "forehead-onset", "formats", "misread", "motion", "nback-epoc", "nback-muse", "not-worn",
    "occipital-closed", "patch-closed",
})  # fmt: skip


def may_be_fitted_to(recording: Labelled) -> bool:
    """No shipped model learns shut eyes, so a recording with that label is for tests too."""
    is_test_only = recording.set_name.split("/")[-1] in TEST_ONLY_SETS
    return not is_test_only and not recording.labels.has("eyes_closed")


class Fitter:
    """Fits models. It caches the extracted features, so that folds cost little more."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._extracted: dict[tuple[object, ...], Any] = {}

    def own(self, name: str, recordings: Sequence[Labelled], config: Config) -> Model:
        return self._fit(name, TRAINERS[name].own, recordings, config)

    def defaults(
        self, names: Collection[str], recordings: Sequence[Labelled], config: Config, folder: Path
    ) -> Config:
        """Fit these shipped models anew, into the folder. Returns a config that uses them."""
        pool = [recording for recording in recordings if may_be_fitted_to(recording)]
        for name, trainer in TRAINERS.items():
            if name in names and trainer.default is not None:
                path = folder / f"{name}.json"
                save_model(self._fit(name, trainer.default, pool, config), path)
                config = with_model(config, name, path)
        return config

    def _fit(
        self, name: str, recipe: Recipe[Any], recordings: Sequence[Labelled], config: Config
    ) -> Model:
        used = [recording for recording in recordings if recipe.uses(recording.labels)]
        used = [r for r in used if set(recipe.channels) <= set(r.info.channels)]
        if not used:
            raise TrainingError(
                f"cannot fit {name}: it needs recordings labelled {recipe.needs}. "
                "Add some; see docs/training.md."
            )
        try:
            features = self._extract(name, recipe, used, config)
            model = recipe.fit(list(zip(used, features, strict=True)), config)
        except TrainingError as error:
            raise TrainingError(f"cannot fit {name}: {error}") from None
        fingerprints = sorted({recording.fingerprint for recording in used})
        about = {"people": count_people(used), **model.about, "recordings": fingerprints}
        return replace(model, about=about)

    def _extract(
        self, name: str, recipe: Recipe[Any], used: Sequence[Labelled], config: Config
    ) -> list[Any]:
        shared = shared_channels(used)
        known = {} if recipe.stacked else self._extracted

        def key(recording: Labelled) -> tuple[object, ...]:
            return recipe, recording.path, recording.labels.spans, shared

        new = [recording for recording in used if key(recording) not in known]
        if new:
            tasks = [(recording, config, shared) for recording in new]
            results = self._workers.map(f"reading for {name}", recipe.extract, tasks)
            known |= {key(r): x for r, x in zip(new, results, strict=True)}
        return [known[key(recording)] for recording in used]


def shipped_names() -> list[str]:
    return [name for name, trainer in TRAINERS.items() if trainer.default is not None]


def configured_path(config: Config, name: str) -> Path | None:
    """The file that the config names in place of the shipped model."""
    path: Any = reduce(getattr, TRAINERS[name].config_key.split("."), config)
    return path if isinstance(path, Path) else None


def with_model(config: Config, name: str, path: Path) -> Config:
    """A copy of the config that names this file in place of the shipped model."""
    return _with(config, TRAINERS[name].config_key.split("."), path)


def _with(table: _Table, keys: Iterable[str], value: object) -> _Table:
    key, *rest = keys
    inner = _with(getattr(table, key), rest, value) if rest else value
    return table.model_copy(update={key: inner})
