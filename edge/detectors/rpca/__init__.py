"""Lapses by robust PCA.

docs/methods.md#rpca describes the method and its departures from the paper.

The loop decomposes four epochs at once, with five iterations from the previous solution. Its band
powers come 0.5 to 9.5 s after their epoch, and lie 0.1 to 0.2 dB from the converged ones on
average. Evidence is scaled as that of `ppca`.
"""
