"""The one TOML config file."""

from edge.config.loading import VERSION, Config, load_config

__all__ = ["VERSION", "Config", "load_config"]
