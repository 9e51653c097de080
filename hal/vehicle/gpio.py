"""Finds gpiozero's backend, once, for the button and the buzzer."""

import threading
import warnings

import gpiozero

_LOCK = threading.Lock()  # two threads must not each open a backend


def ensure_backend() -> None:
    with _LOCK:
        # It warns of each backend that it tries in vain; the error at the end is enough.
        warnings.filterwarnings("ignore", category=gpiozero.PinFactoryFallback)
        gpiozero.Device.ensure_pin_factory()
