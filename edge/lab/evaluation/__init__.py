"""Measures the monitor, and each paper's method, on labelled recordings."""
