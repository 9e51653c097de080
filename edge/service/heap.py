"""Makes the service's threads share one heap."""

import ctypes

_M_ARENA_MAX = -8  # from glibc's malloc.h


def share_one_heap() -> None:
    """Call it before any thread starts. It does nothing on a C library without `mallopt`.

    glibc gives each thread a heap of its own, and each keeps its highest use for good. Python's
    threads take turns anyway, so they lose nothing by sharing.
    """
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)
