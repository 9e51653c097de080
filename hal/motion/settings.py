"""The config table [gyroscope]."""

from typing import Annotated, Literal

from pydantic import Field

from hal.section import Section, Unquoted


class GyroscopeSettings(Section):
    """The config table [gyroscope]."""

    kind: Literal["mpu6050", "iio"] | None = Field(
        None, description="A gyroscope on the head, used in place of the headset's own"
    )
    bus: int = Field(1, ge=0, le=255, description="mpu6050: the N of /dev/i2c-N")
    address: Annotated[Literal[0x68, 0x69], Unquoted] = Field(
        0x68, description="mpu6050: 0x69 with AD0 high"
    )
    name: str | None = Field(
        None, description="iio: the device's name, label or sysfs folder, if there are several"
    )
