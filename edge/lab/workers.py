"""Runs a function over many recordings in parallel, with progress on standard error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Workers:
    """A pool of processes."""

    jobs: int | None = 1  # None: one a core
    quiet: bool = True

    def map(
        self, title: str, function: Callable[..., _Result], tasks: Sequence[tuple[Any, ...]]
    ) -> list[_Result]:
        """`function(*task)` for each task, in order."""
        jobs = max(1, min(self.jobs or joblib.cpu_count(), len(tasks)))
        parallel = joblib.Parallel(n_jobs=jobs, return_as="generator")
        results = parallel(joblib.delayed(function)(*task) for task in tasks)
        if self.quiet:
            return list(results)
        columns = TextColumn(title), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        with Progress(*columns, console=Console(stderr=True), refresh_per_second=2) as progress:
            return list(progress.track(results, total=len(tasks)))
