"""Artifacts: finding them, mapping out bad electrodes, and cancelling interference."""
