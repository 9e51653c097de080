"""A band ratio of the most reliable independent component in each region of interest.

docs/methods.md#rissa describes the method and its departures from the paper.

The ICA is refitted from a warm start, at intervals and when a channel is mapped out or back in.
With under 8 channels, only a dipole's direction is fitted. A factor of the belief network that the
headset cannot test counts as unknown. Several regions give their weighted geometric mean. The
baseline is provisional after 60 s and complete after 180 s, and an earlier trip's makes up a
quarter of it.
"""
