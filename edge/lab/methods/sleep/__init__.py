"""Fits the network of the `sleep` detector."""
