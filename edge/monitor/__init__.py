"""From frames to warnings, with no I/O: signal presence, detector runner, fusion and policy."""
