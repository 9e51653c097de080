"""The monitor's config tables. `[policy]` holds every threshold and timing of the warnings."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from edge.detectors.registry import DetectorSettings
from edge.monitor.fusion import FusionSettings
from hal.section import Section

OWN_DETECTORS = ("eyes", "sleep", "spindles")
PAPERS_THAT_WARN = ("rissa", "alert_model")  # `ppca` and `rpca` are too restless on new people

_Score = Annotated[float, Field(gt=0, le=100)]
_Seconds = Annotated[float, Field(ge=0, le=600)]


class PolicySettings(Section):
    """The `[policy]` table."""

    nudge_at: _Score = 40.0  # fatigue; a change of light costs the driver little
    warn_at: _Score = 50.0  # fatigue; detectors are scaled so that alert people seldom reach it
    hysteresis: Annotated[float, Field(ge=0, le=50)] = 10.0  # a level ends this far below its start
    hold_s: _Seconds = 3.0  # and only after this long there, so that it never flickers
    drowsy_alarm_s: _Seconds = 20.0  # a drowsy warning that is ignored becomes an alarm
    asleep_alarm_s: _Seconds = 6.0  # Euro NCAP calls a driver unresponsive after 6 s
    drowsy_snooze_s: _Seconds = 25.0  # quiet after an acknowledgement; the scores lag the driver
    asleep_snooze_s: _Seconds = 5.0  # shorter: a sleeper is woken again at once
    distracted_at: _Score = 50.0  # distraction
    distracted_nudge_s: _Seconds = 5.0  # a passing thought is no distraction
    distracted_warn_at: _Score = 80.0
    distracted_warn_s: _Seconds = 30.0  # sound only for distraction that is strong and lasts

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.nudge_at > self.warn_at:
            raise ValueError("nudge_at must not be above warn_at")
        if self.distracted_at > self.distracted_warn_at:
            raise ValueError("distracted_at must not be above distracted_warn_at")
        if self.hysteresis >= min(self.nudge_at, self.distracted_at):
            raise ValueError("hysteresis must be below nudge_at and distracted_at")
        return self


class MonitorSections(Section):
    """The tables of the config that the monitor reads."""

    policy: PolicySettings = PolicySettings()
    detectors: DetectorSettings = DetectorSettings()
    fusion: FusionSettings = FusionSettings()

    @model_validator(mode="before")
    @classmethod
    def _expand_papers(cls, given: Any) -> Any:
        """`fusion.methods = "papers"` is short for a `detectors.off` and a `fusion.alone`."""
        if not isinstance(given, dict):
            return given
        fusion, detectors = given.get("fusion"), given.get("detectors", {})
        if not isinstance(fusion, dict) or fusion.get("methods") != "papers":
            return given
        off = detectors.get("off", ()) if isinstance(detectors, dict) else None
        if not isinstance(off, list | tuple):
            return given  # the table's own validation says what is wrong
        return given | {
            "detectors": detectors | {"off": [*off, *OWN_DETECTORS]},
            "fusion": {"alone": PAPERS_THAT_WARN} | fusion,
        }
