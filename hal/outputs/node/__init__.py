"""The host's side of the cabin node."""
