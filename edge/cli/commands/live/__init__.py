"""Subcommands for devices, the vehicle and the running service."""
