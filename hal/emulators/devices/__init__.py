"""One module a headset's firmware."""
