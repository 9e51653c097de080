"""Every frequency band, in hertz: from the first number up to, but without, the second.

Spectra have one bin a hertz, so (8, 13) is what a paper calls 8-12 Hz. Each paper keeps its own
edges, since its method is built as published.
"""

from itertools import pairwise

Bands = dict[str, tuple[int, int]]

# `Frame.band_power`, the `rissa` detector and the displays
BANDS_HZ: Bands = {
    "delta": (1, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 31),
    "gamma": (31, 46),
}
# `Frame.levels_db`. Several amplifiers show an interference line in the gap at 20-25 Hz.
LEVEL_BANDS_HZ: Bands = {
    "delta": BANDS_HZ["delta"],
    "theta": BANDS_HZ["theta"],
    "alpha": BANDS_HZ["alpha"],
    "sigma": (13, 20),
    "muscle": (25, 36),  # EMG
}
SLEEP_BANDS_HZ: Bands = {
    "delta": (1, 3),
    "upper_delta": (3, 5),
    "theta": (5, 8),
    "lower_alpha": (8, 11),
    "sigma": (11, 16),  # the spindles of sleep
    "lower_beta": (16, 20),
    "muscle": LEVEL_BANDS_HZ["muscle"],
}
ALERT_MODEL_BANDS_HZ: Bands = {"alpha": BANDS_HZ["alpha"], "theta": BANDS_HZ["theta"]}
PPCA_BANDS_HZ: Bands = {
    "alpha": BANDS_HZ["alpha"],
    "lower_alpha": (8, 11),
    "upper_alpha": (10, 13),
    "beta": (19, 27),
    "gamma": (38, 43),
    "broad": (8, 31),
}
RPCA_BANDS_HZ: Bands = {
    "delta": (2, 5),
    "theta": (5, 8),
    "alpha": BANDS_HZ["alpha"],
    "beta": (13, 30),
}
SVD_BANDS_HZ: Bands = {**BANDS_HZ, "gamma": (31, 41), "total": (4, 31)}
# The spectral shape that `svd` follows on any montage
SHAPE_BANDS_HZ = tuple(pairwise((1, 3, 5, 7, 9, 11, 13, 16, 20, 25, 31, 36, 41)))
