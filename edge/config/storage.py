"""Config tables of the running service and its stored data."""

from pathlib import Path

from pydantic import Field, field_validator

from hal.section import Section


class StorageSettings(Section):
    """`[storage]`: what is kept of each trip, and where."""

    folder: Path | None = Field(
        None,
        description="Where trips and profiles are kept. Default: /var/lib/wakeline for the "
        "service, ~/.local/state/wakeline otherwise.",
    )
    trip_log: bool = Field(
        True, description="Keep each trip's states, warnings, faults and acknowledgements."
    )
    raw_eeg: bool = Field(False, description="Keep raw EEG and motion too, beside the trip log.")
    max_mb: float = Field(
        2000, ge=1, le=1e7, description="Megabytes for all trips together. The oldest go first."
    )

    @field_validator("folder")
    @classmethod
    def _expand_home(cls, folder: Path | None) -> Path | None:
        if folder is None:
            return None
        try:
            return folder.expanduser()
        except RuntimeError:
            raise ValueError("names a home folder that does not exist") from None


class DriverSettings(Section):
    """`[driver]`: whose profile is used."""

    name: str | None = Field(
        None,
        min_length=1,
        max_length=40,
        description="Keeps this driver's baseline from trip to trip. Leave it out where several "
        "people share the headset.",
    )


class ServiceSections(Section):
    """The service's tables of the config."""

    storage: StorageSettings = Field(default_factory=StorageSettings)
    driver: DriverSettings = Field(default_factory=DriverSettings)
