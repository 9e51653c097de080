"""Finds gpiozero's backend, once, for the button and the buzzer."""

import os
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import gpiozero

GPIO_CURE = "It needs a Raspberry Pi with lgpio, the group gpio, and a pin that nothing else holds."
_LOCK = threading.Lock()  # two threads must not each open a backend


def ensure_backend() -> None:
    with _LOCK, ExitStack() as stack:
        if gpiozero.Device.pin_factory is None and not os.access(".", os.W_OK):
            # lgpio makes a pipe in the working folder as it is imported, and keeps it open.
            stack.enter_context(_working_in(stack.enter_context(tempfile.TemporaryDirectory())))
        # It warns of each backend that it tries in vain; the error at the end is enough.
        warnings.filterwarnings("ignore", category=gpiozero.PinFactoryFallback)
        gpiozero.Device.ensure_pin_factory()


@contextmanager
def _working_in(folder: str) -> Iterator[None]:
    before = Path.cwd()
    os.chdir(folder)
    try:
        yield
    finally:
        # Under sudo, it may be a home that is closed to this user.
        os.chdir(before if os.access(before, os.X_OK) else "/")
