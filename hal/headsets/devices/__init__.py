"""One module a headset: its decoder and its link."""
