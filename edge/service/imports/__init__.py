"""Saves memory by keeping out of a live run the libraries that it does not use."""
