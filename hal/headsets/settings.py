"""Config tables of the headset and the separate gyroscope."""

from hal.section import Section


class HeadsetSettings(Section):
    source: str | None = None  # DEVICE or DEVICE:ADDRESS


class HeadsetSections(Section):
    headset: HeadsetSettings = HeadsetSettings()
