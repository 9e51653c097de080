"""Every trainer, and every paper's study. A study runs where the labels and montage allow it."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from edge.config import Config
from edge.lab.corpus import Labelled
from edge.lab.methods import alert_model, fusion, rissa
from edge.lab.methods.ppca import study as ppca_study
from edge.lab.methods.ppca import training as ppca_training
from edge.lab.methods.rpca import study as rpca_study
from edge.lab.methods.rpca import training as rpca_training
from edge.lab.methods.sleep import training as sleep_training
from edge.lab.methods.svd import study as svd_study
from edge.lab.methods.svd import training as svd_training
from edge.lab.methods.trainer import Trainer
from edge.lab.trace import Observer, Trace

# A model that runs other fitted models comes after them.
TRAINERS: dict[str, Trainer] = {
    "svd": svd_training.TRAINER,
    "ppca": ppca_training.TRAINER,
    "rpca": rpca_training.TRAINER,
    "sleep": sleep_training.TRAINER,
    "fusion": fusion.TRAINER,
}

Findings = dict[str, Any]  # of one recording, by study


class _Study(Observer, Protocol):
    def finding(self) -> Any:
        """None if the recording turned out to hold too little."""


_Pool = Callable[[Sequence[tuple[str, Any]], Config], dict[str, Any] | None]
_OF_FRAMES: dict[str, tuple[Callable[[Labelled, Config], _Study | None], _Pool]] = {
    "svd": (svd_study.begin, svd_study.pool),
    "ppca": (ppca_study.begin, ppca_study.pool),
    "rpca": (rpca_study.begin, rpca_study.pool),
}
_OF_TRACES: dict[str, tuple[Callable[[Labelled, Trace], Any], _Pool]] = {
    "correlation": (alert_model.against_performance, alert_model.pool_performance),
    "t_test": (rissa.group_means, rissa.pool_groups),
}


class Studies:
    """The studies of one recording. They observe the monitor's frames, so the file is read once."""

    def __init__(self, recording: Labelled, config: Config) -> None:
        self._recording = recording
        begun = {name: begin(recording, config) for name, (begin, _) in _OF_FRAMES.items()}
        self._studies = {name: study for name, study in begun.items() if study is not None}
        self.observers = list(self._studies.values())

    def findings(self, trace: Trace) -> Findings:
        found = {name: study.finding() for name, study in self._studies.items()}
        found |= {name: find(self._recording, trace) for name, (find, _) in _OF_TRACES.items()}
        return {name: finding for name, finding in found.items() if finding is not None}


def pool_findings(findings: Sequence[tuple[str, Findings]], config: Config) -> dict[str, Any]:
    """`findings` pairs each recording's with its person."""
    results = {}
    for name, (_, pool) in [*_OF_FRAMES.items(), *_OF_TRACES.items()]:
        parts = [(person, found[name]) for person, found in findings if name in found]
        if parts and (result := pool(parts, config)):
            results[name] = result
    return results
