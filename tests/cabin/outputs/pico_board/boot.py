"""Starts the real main.py on this board, with the Pico's 30-bit ticks about to wrap."""

import sys
import time

_MASK = (1 << 30) - 1
_HALF = 1 << 29
_START = time.ticks_ms() + 1000


class PicoTime:
    sleep_ms = time.sleep_ms

    @staticmethod
    def ticks_ms():
        return (time.ticks_ms() - _START) & _MASK

    @staticmethod
    def ticks_diff(later, earlier):
        return ((later - earlier + _HALF) & _MASK) - _HALF


sys.modules["time"] = PicoTime
sys.modules["machine"] = __import__("board")
sys.path.insert(0, sys.argv[1])
__import__("main")
