"""Every detector, by the name that config and `scores` know it by."""

from collections.abc import Callable
from functools import partial
from typing import Any

from pydantic import field_validator

from edge.detectors.alert_model.detector import AlertModel, AlertModelSettings
from edge.detectors.alpha import Eyes, Spindles
from edge.detectors.base import Detector, DetectorOff
from edge.detectors.ppca.detector import Ppca, PpcaSettings
from edge.detectors.rissa.detector import Rissa
from edge.detectors.rissa.settings import RissaSettings
from edge.detectors.rpca.detector import Rpca, RpcaSettings
from edge.detectors.sleep import Sleep, SleepSettings
from edge.detectors.svd.detector import Svd, SvdSettings
from hal.section import Section
from hal.stream import StreamInfo

DETECTORS: dict[str, Callable[[StreamInfo, Any], Detector]] = {
    "rissa": Rissa,
    "alert_model": AlertModel,
    "ppca": Ppca,
    "rpca": Rpca,
    "svd": Svd,
    "spindles": Spindles,
    "eyes": Eyes,
    "sleep": Sleep,
}


def known_names(names: tuple[str, ...]) -> tuple[str, ...]:
    names = tuple(name.strip().lower() for name in names)
    for name in names:
        if name not in DETECTORS:
            raise ValueError(f"{name!r} is no detector; choose from {', '.join(DETECTORS)}")
    return names


class DetectorSettings(Section):
    """A detector that has settings has a table of its name."""

    off: tuple[str, ...] = ()
    rissa: RissaSettings = RissaSettings()
    alert_model: AlertModelSettings = AlertModelSettings()
    ppca: PpcaSettings = PpcaSettings()
    rpca: RpcaSettings = RpcaSettings()
    svd: SvdSettings = SvdSettings()
    sleep: SleepSettings = SleepSettings()

    _check_names = field_validator("off")(known_names)


def detector_factories(
    info: StreamInfo, settings: DetectorSettings
) -> dict[str, Callable[[], Detector]]:
    """What builds each detector for this stream. It raises `DetectorOff` for one that is off."""

    def build(name: str) -> Detector:
        if name in settings.off:
            raise DetectorOff("it is listed in detectors.off")
        kind = DETECTORS[name]
        table = getattr(settings, name, None) or getattr(kind, "settings_type", Section)()
        return kind(info, table)

    return {name: partial(build, name) for name in DETECTORS}
