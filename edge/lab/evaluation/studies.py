"""Each paper's own measures. A study takes part where the labels and the montage allow it."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from edge.config import Config
from edge.lab.corpus import Labelled
from edge.lab.evaluation import study_ppca, study_rpca, study_scores, study_svd
from edge.lab.evaluation.trace import Observer, Trace

Findings = dict[str, Any]  # of one recording, by study


class _Study(Observer, Protocol):
    def finding(self) -> Any:
        """None if the recording turned out to hold too little."""


_Pool = Callable[[Sequence[tuple[str, Any]], Config], dict[str, Any] | None]
_OF_FRAMES: dict[str, tuple[Callable[[Labelled, Config], _Study | None], _Pool]] = {
    "svd": (study_svd.begin, study_svd.pool),
    "ppca": (study_ppca.begin, study_ppca.pool),
    "rpca": (study_rpca.begin, study_rpca.pool),
}
_OF_TRACES: dict[str, tuple[Callable[[Labelled, Trace], Any], _Pool]] = {
    "correlation": (study_scores.against_performance, study_scores.pool_performance),
    "t_test": (study_scores.group_means, study_scores.pool_groups),
}


class Studies:
    """Those of one recording. They watch the monitor's frames, so the file is read once."""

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
