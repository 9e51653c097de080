"""MicroPython runs this at power-up. Ctrl-C on the USB port stops it, as mpremote needs."""

import sys
import time

from node import Node

node = Node(sys.stdin.buffer, sys.stdout.buffer, time.ticks_ms())
try:
    while True:
        node.step(time.ticks_ms())
        time.sleep_ms(2)
finally:
    node.switch_off()
