"""Fits models to labelled recordings."""
