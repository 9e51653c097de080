"""A released import path. New code uses `wakeline.Monitor`."""

from edge.monitor.monitor import Monitor

__all__ = ["Monitor"]
