"""MicroPython runs this at power-up. Ctrl-C on the USB port stops it, as mpremote needs."""

import sys
import time

from node import Node


def now_ms() -> int:
    return time.ticks_ms()  # type: ignore[return-value]  # the stubs hide that ticks are integers


# Not stdin.buffer: some builds cannot poll it.
node = Node(sys.stdin, sys.stdout.buffer, now_ms())
try:
    while True:
        node.step(now_ms())
        time.sleep_ms(2)
finally:
    node.switch_off()
