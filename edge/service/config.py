"""A released import path. New code uses `wakeline.load_config`."""

from edge.config import Config, load_config

__all__ = ["Config", "load_config"]
