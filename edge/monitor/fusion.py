"""From the detectors' evidence to `fatigue` and `distraction`."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, field_validator

from edge.detectors.base import WARNING_EVIDENCE, Detector, Reading
from edge.detectors.calibration import percent
from edge.detectors.model_file import load_model, shipped_path
from edge.detectors.registry import known_names
from hal.errors import ConfigError
from hal.section import Section

KIND = "fusion"
# Sway misleads `rissa`, and daily life `ppca`. Together they were quiet through both, so they back
# up the network with a nudge. They came no sooner than it, so they raise no warning.
AGREEING, AGREED_FATIGUE = ("rissa", "ppca"), 45.0
_EVIDENCE_MARGIN = 0.5  # from 0 and 100, so that no detector's log odds are infinite


class FusionSettings(Section):
    """The `[fusion]` table."""

    model: Path | None = None  # from `wakeline train fusion`; else the shipped one
    alone: tuple[str, ...] = ("eyes", "sleep")  # these warn by themselves, whatever the blend says
    methods: Literal["all", "papers"] = "all"  # "papers": the five published methods alone
    # By detector, log odds that are added to its evidence. `wakeline tune` proposes them.
    offset: dict[str, Annotated[float, Field(ge=-5, le=5, strict=True)]] = Field({})

    _check_names = field_validator("alone")(known_names)

    @field_validator("offset")
    @classmethod
    def _check_offset_names(cls, offset: dict[str, float]) -> dict[str, float]:
        return dict(zip(known_names(tuple(offset)), offset.values(), strict=True))


def log_odds(evidence: float) -> float:
    evidence = min(max(evidence, _EVIDENCE_MARGIN), 100 - _EVIDENCE_MARGIN)
    return math.log(evidence / (100 - evidence))


class Fusion:
    """Fatigue is the highest of a logistic blend and the detectors that may warn alone."""

    def __init__(self, detectors: Mapping[str, Detector], settings: FusionSettings) -> None:
        model = load_model(settings.model or shipped_path(KIND), KIND)
        names = model.words("detectors")
        weights, usual = (model.array(key, len(names)).tolist() for key in ("weights", "usual"))
        # A detector with no value adds nothing, just as when it reads what is usual when alert.
        terms = zip(names, weights, usual, strict=True)
        self._terms = {name: (weight, level) for name, weight, level in terms if weight}
        self._bias = model.number("bias")
        self._alone, self._offsets = settings.alone, settings.offset
        if not any(name in detectors for name in (*names, *settings.alone)):
            raise ConfigError(
                "no detector that runs can raise a warning. Take one out of detectors.off, "
                "or add one to fusion.alone."
            )
        self._detectors = detectors

    def can_warn(self, names: Iterable[str]) -> bool:
        """Whether any of these detectors counts towards a warning."""
        return any(name in self._alone or name in self._terms for name in names)

    def _with_offsets(self, readings: Mapping[str, Reading]) -> Mapping[str, Reading]:
        if not self._offsets:
            return readings
        return {
            name: reading._replace(evidence=percent(log_odds(reading.evidence) + offset))
            if (offset := self._offsets.get(name))
            else reading
            for name, reading in readings.items()
        }

    def acting_distraction(self, readings: Mapping[str, Reading]) -> float | None:
        """The distraction that may raise a level: that of detectors which are not advisory."""
        acting = None
        for name, reading in self._with_offsets(readings).items():
            detector = self._detectors[name]
            if detector.feeds == "distraction" and not detector.advisory:
                acting = max(reading.evidence, acting or 0.0)
        return acting

    def combine(self, readings: Mapping[str, Reading]) -> tuple[float | None, bool, float | None]:
        """Fatigue, whether it is that of sleep, and distraction. None where nothing is known."""
        blend, fatigue, asleep, distraction = self._bias, None, False, None
        agreeing = 0
        for name, reading in self._with_offsets(readings).items():
            evidence = reading.evidence
            if self._detectors[name].feeds == "distraction":
                distraction = max(evidence, distraction or 0.0)
                continue
            if evidence >= WARNING_EVIDENCE:
                agreeing += name in AGREEING
                asleep |= reading.asleep and name in self._alone
            if name in self._terms:
                weight, usual = self._terms[name]
                blend += weight * (log_odds(evidence) - usual)
                fatigue = fatigue or 0.0
            if name in self._alone and (fatigue is None or evidence > fatigue):
                fatigue = evidence
        if fatigue is not None:
            fatigue = max(fatigue, percent(blend), AGREED_FATIGUE * (agreeing == len(AGREEING)))
        return fatigue, asleep, distraction
