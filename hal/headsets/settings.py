"""Config tables of the headset and the separate gyroscope."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, SecretStr, field_validator

from hal.motion.settings import GyroscopeSettings
from hal.section import Section, Unquoted
from hal.stream import MAX_CHANNELS

BLUETOOTH_ADDRESS = r"[0-9A-Fa-f]{2}(:[0-9A-Fa-f]{2}){5}"


class HeadsetSettings(Section):
    """The config table [headset]."""

    source: str | None = Field(
        None, description="DEVICE or DEVICE:ADDRESS, as `wakeline devices` prints it"
    )
    channels: tuple[str, ...] | None = Field(
        None,
        max_length=MAX_CHANNELS,
        description='The electrode on each input, in order; "" leaves an input out',
    )
    gain: Annotated[Literal[1, 2, 4, 6, 8, 12, 24], Unquoted] = Field(
        24, description="The Cyton's amplifier gain; lower it if dry electrodes rail"
    )
    unit: str | float | None = Field(
        None, description="An LSL stream's unit: uV, mV, V, or the microvolts of one count"
    )
    adapter: str | None = Field(
        None,
        pattern=rf"^(hci\d+|{BLUETOOTH_ADDRESS})$",
        description="The Bluetooth adapter: its address, or a name such as hci1",
    )

    @field_validator("channels", mode="before")
    @classmethod
    def _split_text(cls, value: object) -> object:
        """Takes "Fp1,Fp2" too, as --channels does."""
        return value.split(",") if isinstance(value, str) else value


class CortexSettings(Section):
    """The config table [cortex]."""

    url: str = Field(
        "wss://localhost:6868", pattern=r"^wss://\S+$", description="Emotiv's Cortex service"
    )
    client_id: str | None = Field(None, description="The id of your Cortex application")
    client_secret_file: Path | None = Field(None, description="A file that holds its secret")
    client_secret: SecretStr | None = Field(None, description="The secret itself")
    license: str | None = Field(None, description="A licence key, if Cortex does not find yours")
    ca_file: Path | None = Field(None, description="Emotiv's root certificate, rootCA.pem")


class HeadsetSections(Section):
    """The config tables of the headset and the gyroscope."""

    headset: HeadsetSettings = HeadsetSettings()
    cortex: CortexSettings = CortexSettings()
    gyroscope: GyroscopeSettings = GyroscopeSettings()
