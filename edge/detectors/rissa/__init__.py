"""A band ratio of the most reliable independent component in each region of interest.

The method and its settings are described in docs/methods-rissa.md.
"""
