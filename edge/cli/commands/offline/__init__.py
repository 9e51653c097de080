"""Subcommands that work on recordings."""
