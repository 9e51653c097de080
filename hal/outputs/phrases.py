"""Everything that Wakeline says. A word in braces is filled in, and an empty phrase is not said."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from hal.section import Section

PLACEHOLDER = re.compile(r"\{(\w+)\}")

_Phrase = Annotated[str, Field(max_length=200), AfterValidator(lambda text: " ".join(text.split()))]


class Phrases(Section):
    """The config table [speech.phrases]."""

    begun: _Phrase = "Monitoring has begun."
    back: _Phrase = "Monitoring is back."
    take_a_break: _Phrase = "You have had several warnings. Stop somewhere safe and take a break."
    battery_low: _Phrase = "The headset's battery is low."
    battery_empty: _Phrase = "The headset's battery is almost empty."

    adjust: _Phrase = "When it is safe, adjust the sensor {place}."
    no_contact: _Phrase = "No sensor has contact. When it is safe, adjust the headset."
    behind_ear: _Phrase = "behind your {side} ear"
    above_ear: _Phrase = "above your {side} ear"
    temple: _Phrase = "at your {side} temple"
    forehead: _Phrase = "on the {side} of your forehead"
    above_forehead: _Phrase = "above the {side} of your forehead"
    top_of_head: _Phrase = "on the {side} of the top of your head"
    back_of_head: _Phrase = "on the {side} of the back of your head"
    elsewhere: _Phrase = "called {name}"
    left: _Phrase = "left"
    right: _Phrase = "right"
    middle: _Phrase = "middle"

    cannot_warn: _Phrase = "I cannot warn you of sleep now."
    headset_failed: _Phrase = "The headset is not connected. Check that it is switched on."
    sound_failed: _Phrase = "The speaker or the buzzer has a fault."
    light_failed: _Phrase = "The warning light has failed."
    button_failed: _Phrase = "A button is stuck or has failed."
    vehicle_failed: _Phrase = "The link to the vehicle has failed."
    node_failed: _Phrase = "The cabin node has failed."
    gyroscope_failed: _Phrase = "The motion sensor has failed."
    storage_failed: _Phrase = "The storage has a fault."
    detector_failed: _Phrase = "One of the detectors has failed."
    other_failed: _Phrase = "The {name} output has failed."

    new_driver: _Phrase = "Learning the new driver. Warnings stay on."
    new_driver_waits: _Phrase = "I will learn the new driver once they are monitored and alert."
    same_driver: _Phrase = "The headset has not been off since the last new driver."

    rest: _Phrase = "Stay parked. Sit still and look ahead, with your eyes open, for a minute."
    arithmetic: _Phrase = (
        "Keep your eyes open. In your head, count down from nine hundred in steps of seventeen, "
        "as fast as you can."
    )
    short_closure: _Phrase = "Stop counting. Shut your eyes at the low tone, until the high tone."
    blink: _Phrase = "Blink once at each beep."
    second_closure: _Phrase = "Shut your eyes at the low tone again."
    long_closure: _Phrase = "Once more, and keep them shut for most of a minute."
    calibration_stopped: _Phrase = "Calibration has stopped. Open your eyes."

    blinks_seen: _Phrase = "This headset sees your blinks."
    blinks_unseen: _Phrase = "This headset did not see your blinks reliably."
    short_seen: _Phrase = "It warned when your eyes shut for {seconds} seconds."
    short_unseen: _Phrase = "Do not count on a warning when your eyes shut for {seconds} seconds."
    long_seen: _Phrase = "With your eyes kept shut, it warned after {seconds} seconds."
    long_unseen: _Phrase = (
        "It did not notice {seconds} seconds of shut eyes. Do not count on it for that."
    )
    eyes_untested: _Phrase = "There was too little signal to test for shut eyes."
    eyes_confused: _Phrase = "It warned with your eyes open, so shut eyes could not be timed."
    distraction_seen: _Phrase = "It could tell your mental arithmetic from rest."
    distraction_unseen: _Phrase = "It could not reliably tell your mental arithmetic from rest."
    distraction_untested: _Phrase = "There was too little clean signal to test for distraction."
    distraction_unable: _Phrase = "It has too few electrodes to see distraction."
    sleep_untested: _Phrase = "Sleep itself was not tested."

    @field_validator("*")
    @classmethod
    def _has_known_placeholders(cls, text: str, info: ValidationInfo) -> str:
        known = PLACEHOLDER.findall(cls.model_fields[str(info.field_name)].default)
        for name in PLACEHOLDER.findall(text):
            if name.lower() not in known:
                cure = f"Write {{{known[0]}}}" if known else "Take the braces out"
                raise ValueError(f"nothing fills in {{{name}}} here. {cure}")
        return text

    def fill(self, key: str, /, **values: object) -> str:
        """Not `str.format`: a stray brace in a user's text must stay text."""
        return PLACEHOLDER.sub(lambda match: str(values[match[1].lower()]), getattr(self, key))
