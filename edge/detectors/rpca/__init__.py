"""Lapses by robust PCA.

docs/methods.md#rpca describes the method and its departures from the paper.

The loop makes one iteration an update, from the previous solution. Its band powers come 3 s late,
and lie 0.1 to 0.15 dB from the converged ones on average. Evidence is scaled as that of `ppca`.
"""
