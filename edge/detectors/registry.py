"""Every detector, by the name that config and `scores` know it by."""

from collections.abc import Callable
from functools import partial
from typing import Any, cast

from pydantic import ConfigDict, ValidationError, create_model, field_validator, model_validator

from edge.detectors.alert_model.detector import AlertModel
from edge.detectors.alert_model.settings import AlertModelSettings
from edge.detectors.alpha.eyes import Eyes
from edge.detectors.alpha.spindles import Spindles
from edge.detectors.base import Detector, DetectorOff
from edge.detectors.ppca.detector import Ppca, PpcaSettings
from edge.detectors.rissa.detector import Rissa
from edge.detectors.rissa.settings import RissaSettings
from edge.detectors.rpca.detector import Rpca, RpcaSettings
from edge.detectors.sleep.detector import SleepSettings, build_sleep
from edge.detectors.svd.detector import Svd, SvdSettings
from hal import plugins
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
    "sleep": build_sleep,
}


def detector_names() -> list[str]:
    """The built-in detectors, then those that installed packages add."""
    added = plugins.plugin_names(plugins.DETECTORS)
    return [*DETECTORS, *(name for name in added if name not in DETECTORS and name != "off")]


def find_detector(name: str) -> Callable[[StreamInfo, Any], Detector]:
    """The class of one of `detector_names`. Raises PluginError if its plug-in cannot be used."""
    if name in DETECTORS:
        return DETECTORS[name]
    kind = plugins.load_plugin(plugins.DETECTORS, name, type)
    if kind is None or not issubclass(kind, Detector):
        raise plugins.PluginError(
            f"the plug-in {name} ({plugins.DETECTORS}) is no subclass of Detector. "
            "Repair or uninstall its package."
        )
    return cast(Callable[[StreamInfo, Any], Detector], kind)


def known_names(names: tuple[str, ...]) -> tuple[str, ...]:
    """Validates a config's list of detectors."""
    names = tuple(name.strip().lower() for name in names)
    for name in names:
        if name not in DETECTORS and name not in (known := detector_names()):
            raise ValueError(f"{name!r} is no detector; choose from {', '.join(known)}")
    return names


def settings_type(name: str) -> type[Section]:
    """The class of a detector's config table."""
    if name in DETECTORS and (field := DetectorSettings.model_fields.get(name)):
        return cast(type[Section], field.annotation)
    return getattr(find_detector(name), "settings_type", Section)


class DetectorSettings(Section):
    """`[detectors]`. Any detector may have a table of its name, of its `settings_type`."""

    model_config = ConfigDict(extra="allow")

    off: tuple[str, ...] = ()
    # Declared because the lab reads them by name. A new detector needs no line here.
    rissa: RissaSettings = RissaSettings()
    alert_model: AlertModelSettings = AlertModelSettings()
    ppca: PpcaSettings = PpcaSettings()
    rpca: RpcaSettings = RpcaSettings()
    svd: SvdSettings = SvdSettings()
    sleep: SleepSettings = SleepSettings()

    _check_names = field_validator("off")(known_names)

    @model_validator(mode="before")
    @classmethod
    def _check_undeclared_tables(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        tables = {name: table for name, table in given.items() if name not in cls.model_fields}
        if not tables:
            return given
        fields: dict[str, Any] = {
            name: (settings_type(name), ...) for name in detector_names() if name in tables
        }
        model: type[Section] = create_model("Tables", __base__=Section, **fields)
        return given | dict(model.model_validate(tables))


def detector_factories(
    info: StreamInfo, settings: DetectorSettings
) -> dict[str, Callable[[], Detector]]:
    """What builds each detector for this stream. It raises `DetectorOff` for one that is off."""

    def build(name: str) -> Detector:
        if name in settings.off:
            raise DetectorOff("it is listed in detectors.off")
        return find_detector(name)(info, dict(settings).get(name) or _default_settings(name))

    return {name: partial(build, name) for name in detector_names()}


def _default_settings(name: str) -> Section:
    try:
        return settings_type(name)()
    except ValidationError:
        raise DetectorOff(f"it needs a [detectors.{name}] table in the config") from None
