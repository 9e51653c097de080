"""Config tables of the outputs and the vehicle's inputs. A table that is absent is off."""

import re
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from hal.outputs.phrases import Phrases
from hal.section import AnyCase, Section, Text
from hal.vehicle.settings import CanSettings

_MAX_WS2812_LEDS = 160  # 24 bytes each, in spidev's one transfer of 4096
_MAX_APA102_LEDS = 1000  # 4 bytes each


_Pin = Annotated[int, Field(ge=0, le=27, description="BCM number of the GPIO pin")]
_Brightness = Annotated[
    float, Field(ge=0.02, le=1.0, description="cap, as a share of full power; low for the night")
]


class LightSettings(Section):
    """The config table [light]."""

    kind: Annotated[Literal["ws2812", "apa102", "led", "pwm"], AnyCase] = Field(
        description="a strip on SPI, a Linux LED-class lamp, or a lamp on hardware PWM"
    )
    device: Text | None = Field(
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
    """The config table [sound.files]."""

    drowsy: Path | None = Field(None, description="WAV file in place of the drowsy tone")
    asleep: Path | None = Field(None, description="WAV file in place of the asleep tone")
    distracted: Path | None = Field(None, description="WAV file in place of the distracted tone")
    no_signal: Path | None = Field(None, description="WAV file in place of the signal-lost tone")
    chime: Path | None = Field(None, description="WAV file in place of the start-up chime")


class SoundSettings(Section):
    """The config table [sound]."""

    device: Text = Field(description="ALSA device, as `aplay -L` names it")
    volume: float = Field(0.8, ge=0.05, le=1.0, description="the alarm's peak, of full scale")
    files: SoundFiles = SoundFiles()


class SpeechSettings(Section):
    """The config table [speech]."""

    enabled: bool = Field(True, description="say what the light and the tones cannot")
    voice: str = Field("en", description="a language from `espeak-ng --voices`")
    phrases: Phrases = Field(default_factory=Phrases)

    @field_validator("voice")
    @classmethod
    def _is_a_name(cls, voice: str) -> str:
        if not re.fullmatch(r"[A-Za-z][\w+-]{0,39}", voice.strip()):
            raise ValueError('it should be a language from `espeak-ng --voices`, such as "en-us"')
        return voice.strip()


class BuzzerSettings(Section):
    """The config table [buzzer]."""

    pin: _Pin
    passive: bool = Field(False, description="the buzzer has no oscillator: drive it with PWM")
    always: bool = Field(False, description="sound beside a working speaker too")


class ButtonSettings(Section):
    """The config table [button]."""

    pin: _Pin
    pull_up: bool = Field(True, description="the button closes to ground; false: to 3.3 V")


class SerialSettings(Section):
    """The config table [serial]."""

    port: Text = Field(description="serial port of the receiver")
    baud: int = Field(115_200, ge=4800, le=4_000_000, description="bit/s, 8N1")


class NodeSettings(Section):
    """The config table [node]."""

    port: Text = Field(description="USB serial port of the Pico")
    brightness: _Brightness = 0.4
    always_beep: bool = Field(False, description="sound beside a working speaker too")
    motion: bool = Field(False, description="use the node's MPU-6050 as the gyroscope")


class CabinSections(Section):
    """The outputs' tables. `registry.with_output_tables` adds those that plug-ins bring."""

    added_outputs: ClassVar[tuple[str, ...]] = ()

    light: LightSettings | None = None
    sound: SoundSettings | None = None
    speech: SpeechSettings = Field(default_factory=SpeechSettings)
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
