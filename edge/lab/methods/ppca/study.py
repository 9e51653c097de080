"""Table I of Li et al.: each person's wake against their own sleep, in six bands."""

from collections.abc import Sequence
from typing import Any

from edge.config import Config
from edge.dsp.bands import PPCA_BANDS_HZ
from edge.lab.corpus import Labelled
from edge.lab.labels import AWAKE
from edge.lab.methods.ppca.training import MIN_TRIALS, SLEEP, Collector, cross_validate
from edge.lab.methods.statistics import mean_rates, rates

Finding = dict[str, dict[str, float]]  # by band


class _Study(Collector):
    def __init__(self, recording: Labelled, config: Config) -> None:
        super().__init__(recording, recording.info.channels, list(PPCA_BANDS_HZ))
        self._fit = config.detectors.ppca.fit

    def finding(self) -> Finding | None:
        bands = self.examples()
        if any(examples.smaller_class < MIN_TRIALS for examples in bands.values()):
            return None
        return {
            band: rates(examples.asleep, cross_validate(examples, self._fit) > 0)
            for band, examples in bands.items()
        }


def begin(recording: Labelled, config: Config) -> _Study | None:
    labels = recording.labels
    return _Study(recording, config) if labels.has(*AWAKE) and labels.has(*SLEEP) else None


def pool(parts: Sequence[tuple[str, Finding]], _: Config) -> dict[str, Any]:
    bands = {
        band: mean_rates((person, found[band]) for person, found in parts) for band in PPCA_BANDS_HZ
    }
    return {"people": len({person for person, _ in parts}), "bands": bands}
