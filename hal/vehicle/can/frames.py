"""Our CAN frames, as wakeline.dbc describes them."""

import re
from importlib import resources

from hal.status import State
from hal.vehicle.can import e2e
from hal.vehicle.report import FORMAT_VERSION, Report
from hal.vehicle.settings import DEFAULT_ACKNOWLEDGE_ID, DEFAULT_STATUS_ID, CanSettings

STATUS_DATA_ID = 0x5701
ACKNOWLEDGE_DATA_ID = 0x5702
NEW_DRIVER_DATA_ID = 0x5703
_FRAME_BYTES = 8
_UNKNOWN = 255
_DBC_EXTENDED_FLAG = 1 << 31
# What the DBC gains where the frame is switched on, by the line that each part goes before.
_NEW_DRIVER_DBC = {
    "\nCM_ BO_": """BO_ {id} WakelineNewDriver: 8 Vehicle
 SG_ Crc : 0|8@1+ (1,0) [0|255] "" Wakeline
 SG_ Counter : 8|4@1+ (1,0) [0|14] "" Wakeline
 SG_ Pressed : 16|1@1+ (1,0) [0|1] "" Wakeline

""",
    "CM_ SG_": 'CM_ BO_ {id} "Send 1, then 0. AUTOSAR E2E Profile 1, data id 0x5703.";\n',
    'BA_ "E2EDataId"': f'BA_ "E2EDataId" BO_ {{id}} {NEW_DRIVER_DATA_ID};\n',
}

# No signal is 0, so that a receiver's zeroed memory never reads as an alert driver.
STATE_CODES = {
    State.NO_SIGNAL: 0, State.LEARNING: 1, State.ALERT: 2,
    State.DROWSY: 3, State.ASLEEP: 4, State.DISTRACTED: 5,
}  # fmt: skip


def status_frame(report: Report, counter: int) -> bytes:
    body = (
        FORMAT_VERSION << 4 | counter % e2e.COUNTER_VALUES,
        report.level << 4 | STATE_CODES[report.state],
        _UNKNOWN if report.fatigue is None else report.fatigue,
        _UNKNOWN if report.distraction is None else report.distraction,
        report.quality,
        report.enabled | report.warning << 1 | report.error << 2 | report.parked << 3,
        report.faults,
    )
    return e2e.protect(bytes(body), STATUS_DATA_ID)


def acknowledge_pressed(frame: bytes) -> bool | None:
    """None for a frame that is damaged, or someone else's."""
    return _pressed(frame, ACKNOWLEDGE_DATA_ID)


def new_driver_pressed(frame: bytes) -> bool | None:
    """None for a frame that is damaged, or someone else's."""
    return _pressed(frame, NEW_DRIVER_DATA_ID)


def _pressed(frame: bytes, data_id: int) -> bool | None:
    if len(frame) != _FRAME_BYTES or not e2e.is_intact(frame, data_id):
        return None
    return bool(frame[2] & 1)


def dbc_text(settings: CanSettings | None = None) -> str:
    """The shipped DBC, with the configured ids."""
    text = resources.files("hal.vehicle.can").joinpath("wakeline.dbc").read_text("ascii")
    if settings is None:
        return text
    flag = _DBC_EXTENDED_FLAG if settings.extended_ids else 0
    ids = {
        str(DEFAULT_STATUS_ID): str(settings.status_id | flag),
        str(DEFAULT_ACKNOWLEDGE_ID): str(settings.acknowledge_id | flag),
    }
    text = re.sub(rf"\b({'|'.join(ids)})\b", lambda match: ids[match[0]], text)
    if settings.accept_new_driver:
        for line, part in _NEW_DRIVER_DBC.items():
            text = text.replace(line, part.format(id=settings.new_driver_id | flag) + line, 1)
    return text
