"""Config, wiring, supervision and stored data."""
