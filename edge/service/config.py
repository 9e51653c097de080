"""The one TOML config file."""

from pathlib import Path

from edge.service.service_settings import ServiceSections
from hal.actuators.settings import CabinSections
from hal.headsets.settings import HeadsetSections


class Config(HeadsetSections, CabinSections, ServiceSections):
    """Every table has defaults, so an empty file is valid."""


def load_config(path: Path | None) -> Config:
    import tomllib

    return Config.model_validate(tomllib.loads(path.read_text()) if path else {})
