"""Gyroscopes that are separate from the headset."""
