"""The terminal that a live run may or may not have."""

import os
import select


def is_foreground(descriptor: int) -> bool:
    """Whether it is a terminal that this process may use: a background job may not."""
    try:
        return os.tcgetpgrp(descriptor) == os.getpgrp()
    except OSError:  # not the controlling terminal, so there is no job control
        return os.isatty(descriptor)


def has_keys() -> bool:
    """A background job that read its terminal would be suspended."""
    return is_foreground(0)


def enter_was_pressed() -> bool:
    return has_keys() and bool(select.select([0], [], [], 0)[0]) and bool(os.read(0, 1024))
