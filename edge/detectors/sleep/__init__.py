"""Falling asleep, from a small neural network that reads each channel."""
