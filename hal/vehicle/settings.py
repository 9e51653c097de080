"""The config tables [can] and [can.speed]."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hal.section import AnyCase, Section, Text

DEFAULT_STATUS_ID = 0x5A0
DEFAULT_ACKNOWLEDGE_ID = 0x5A1
DEFAULT_NEW_DRIVER_ID = 0x5A2
_MAX_STANDARD_ID = 0x7FF
_MAX_EXTENDED_ID = 0x1FFF_FFFF


def _hex_or_decimal(value: object) -> object:
    is_hex = isinstance(value, str) and value.strip().lower().startswith("0x")
    return int(str(value), 16) if is_hex else value


_CanId = Annotated[int, BeforeValidator(_hex_or_decimal), Field(ge=0, le=_MAX_EXTENDED_ID)]


class SpeedSettings(Section):
    """The config table [can.speed]."""

    dbc: Path = Field(description="the vehicle's DBC file")
    signal: Text = Field(description="the speed signal: SIGNAL or MESSAGE.SIGNAL")
    unit: Annotated[Literal["km/h", "mph", "m/s"] | None, AnyCase] = Field(
        None, description="the signal's unit, where the DBC does not give it"
    )
    parked_after_s: float = Field(
        10.0, ge=0.0, le=3600.0, description="how long a standstill lasts before it is parking"
    )


class CanSettings(Section):
    """The config table [can]."""

    interface: Annotated[Text, AnyCase] = Field("socketcan", description="python-can interface")
    channel: Text = Field("can0", description="network interface, serial port or channel name")
    bitrate: int = Field(
        500_000, ge=10_000, le=1_000_000, description="bit/s; SocketCAN takes it from `ip link`"
    )
    options: dict[str, bool | int | float | str] = Field(
        {}, description="further arguments for the python-can interface"
    )
    send_status: bool = Field(False, description="transmit the status frame")
    accept_acknowledge: bool = Field(False, description="let the acknowledge frame end an alarm")
    status_id: _CanId = Field(DEFAULT_STATUS_ID, description="id of the status frame")
    acknowledge_id: _CanId = Field(
        DEFAULT_ACKNOWLEDGE_ID, description="id of the acknowledge frame"
    )
    accept_new_driver: bool = Field(False, description="obey the new-driver frame")
    new_driver_id: _CanId = Field(DEFAULT_NEW_DRIVER_ID, description="id of the new-driver frame")
    extended_ids: bool = Field(False, description="the ids have 29 bits, not 11")
    speed: SpeedSettings | None = None

    @model_validator(mode="after")
    def _has_a_use(self) -> Self:
        ids = [self.status_id, self.acknowledge_id]
        if self.accept_new_driver:
            if self.new_driver_id in ids:
                raise ValueError("new_driver_id is the id of another frame: change one")
            ids.append(self.new_driver_id)
        if not self.extended_ids and max(ids) > _MAX_STANDARD_ID:
            raise ValueError("an id above 0x7FF needs 29 bits: set extended_ids = true")
        if self.status_id == self.acknowledge_id:
            raise ValueError("status_id and acknowledge_id are the same: change one")
        if not (
            self.send_status or self.accept_acknowledge or self.accept_new_driver or self.speed
        ):
            raise ValueError(
                "the bus has no use: set send_status = true or accept_acknowledge = true, "
                "or add [can.speed]"
            )
        return self
