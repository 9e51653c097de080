"""Finds gpiozero's backend, once, for the button and the buzzer."""

import threading
import warnings

import gpiozero

GPIO_CURE = (
    "It needs a Raspberry Pi with lgpio, the group gpio, a writable working directory, "
    "and a pin that nothing else holds."
)
_LOCK = threading.Lock()  # two threads must not each open a backend


def ensure_backend() -> None:
    with _LOCK:
        # It warns of each backend that it tries in vain; the error at the end is enough.
        warnings.filterwarnings("ignore", category=gpiozero.PinFactoryFallback)
        gpiozero.Device.ensure_pin_factory()
