"""Config tables of the outputs and the vehicle's inputs. A table that is absent is off."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from hal.section import Section

DEFAULT_STATUS_ID = 0x5A0
DEFAULT_ACKNOWLEDGE_ID = 0x5A1
_MAX_STANDARD_ID = 0x7FF
_MAX_EXTENDED_ID = 0x1FFF_FFFF
_MAX_WS2812_LEDS = 160  # 24 bytes each, in spidev's one transfer of 4096
_MAX_APA102_LEDS = 1000  # 4 bytes each


def _lower_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _hex_or_decimal(value: object) -> object:
    text = _lower_case(value)
    return int(text, 16) if isinstance(text, str) and text.startswith("0x") else value


_AnyCase = BeforeValidator(_lower_case)
_Text = Annotated[str, Field(min_length=1, pattern=r"^[^\x00-\x1f]*$")]
_CanId = Annotated[int, BeforeValidator(_hex_or_decimal), Field(ge=0, le=_MAX_EXTENDED_ID)]
_Pin = Annotated[int, Field(ge=0, le=27, description="BCM number of the GPIO pin")]
_Brightness = Annotated[
    float, Field(ge=0.02, le=1.0, description="cap, as a share of full power; low for the night")
]


class LightSettings(Section):
    kind: Annotated[Literal["ws2812", "apa102", "led", "pwm"], _AnyCase] = Field(
        description="a strip on SPI, a Linux LED-class lamp, or a lamp on hardware PWM"
    )
    device: _Text | None = Field(
        None, description="the strip's spidev node, the LED's name, or the PWM chip's device name"
    )
    leds: int = Field(8, ge=1, le=_MAX_APA102_LEDS, description="LEDs on the strip")
    channels: tuple[Annotated[int, Field(ge=0, le=255)], ...] = Field(
        (0,), description="PWM channels: one, or red, green and blue"
    )
    brightness: _Brightness = 0.4

    @model_validator(mode="after")
    def _fits_the_kind(self) -> Self:
        if self.kind == "ws2812" and self.leds > _MAX_WS2812_LEDS:
            raise ValueError(f"one SPI transfer holds {_MAX_WS2812_LEDS} WS2812 LEDs: lower leds")
        if self.kind == "led" and self.device is None:
            raise ValueError("set device to the lamp's name in /sys/class/leds")
        if len(self.channels) not in (1, 3) or len(set(self.channels)) < len(self.channels):
            raise ValueError("give channels one number, or three different ones: red, green, blue")
        return self


class SoundFiles(Section):
    drowsy: Path | None = Field(None, description="WAV file in place of the drowsy tone")
    asleep: Path | None = Field(None, description="WAV file in place of the asleep tone")
    distracted: Path | None = Field(None, description="WAV file in place of the distracted tone")
    no_signal: Path | None = Field(None, description="WAV file in place of the signal-lost tone")
    chime: Path | None = Field(None, description="WAV file in place of the start-up chime")


class SoundSettings(Section):
    device: _Text = Field(description="ALSA device, as `aplay -L` names it")
    volume: float = Field(0.8, ge=0.05, le=1.0, description="the alarm's peak, of full scale")
    files: SoundFiles = SoundFiles()


class BuzzerSettings(Section):
    pin: _Pin
    passive: bool = Field(False, description="the buzzer has no oscillator: drive it with PWM")
    always: bool = Field(False, description="sound beside a working speaker too")


class ButtonSettings(Section):
    pin: _Pin
    pull_up: bool = Field(True, description="the button closes to ground; false: to 3.3 V")


class SpeedSettings(Section):
    dbc: Path = Field(description="the vehicle's DBC file")
    signal: _Text = Field(description="the speed signal: SIGNAL or MESSAGE.SIGNAL")
    unit: Annotated[Literal["km/h", "mph", "m/s"] | None, _AnyCase] = Field(
        None, description="the signal's unit, where the DBC does not give it"
    )
    parked_after_s: float = Field(
        10.0, ge=0.0, le=3600.0, description="how long a standstill lasts before it is parking"
    )


class CanSettings(Section):
    interface: Annotated[_Text, _AnyCase] = Field("socketcan", description="python-can interface")
    channel: _Text = Field("can0", description="network interface, serial port or channel name")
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
    extended_ids: bool = Field(False, description="both ids have 29 bits, not 11")
    speed: SpeedSettings | None = None

    @model_validator(mode="after")
    def _has_a_use(self) -> Self:
        if not self.extended_ids and max(self.status_id, self.acknowledge_id) > _MAX_STANDARD_ID:
            raise ValueError("an id above 0x7FF needs 29 bits: set extended_ids = true")
        if self.status_id == self.acknowledge_id:
            raise ValueError("status_id and acknowledge_id are the same: change one")
        if not (self.send_status or self.accept_acknowledge or self.speed):
            raise ValueError(
                "the bus has no use: set send_status = true or accept_acknowledge = true, "
                "or add [can.speed]"
            )
        return self


class SerialSettings(Section):
    port: _Text = Field(description="serial port of the receiver")
    baud: int = Field(115_200, ge=4800, le=4_000_000, description="bit/s, 8N1")


class NodeSettings(Section):
    port: _Text = Field(description="USB serial port of the Pico")
    brightness: _Brightness = 0.4
    always_beep: bool = Field(False, description="sound beside a working speaker too")
    motion: bool = Field(False, description="use the node's MPU-6050 as the gyroscope")


class CabinSections(Section):
    light: LightSettings | None = None
    sound: SoundSettings | None = None
    buzzer: BuzzerSettings | None = None
    button: ButtonSettings | None = None
    can: CanSettings | None = None
    serial: SerialSettings | None = None
    node: NodeSettings | None = None

    @model_validator(mode="after")
    def _nothing_is_shared(self) -> Self:
        if self.buzzer and self.button and self.buzzer.pin == self.button.pin:
            raise ValueError("[buzzer] and [button] have the same pin: change one")
        if self.serial and self.node and self.serial.port == self.node.port:
            raise ValueError("[serial] and [node] have the same port: change one")
        return self
