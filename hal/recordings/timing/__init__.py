"""A file's sample rate and its gaps."""
