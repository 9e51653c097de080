"""Wake against sleep by probabilistic PCA.

docs/methods.md#ppca describes the method and its departures from the paper.

The shipped model reduces the method to a test of sphered variance. Training chose the gamma band,
which falls by 13 dB in deep sleep, probably as the muscles relax. When channels fail, both stages
are fitted again to the others. Evidence is scaled so that the median of the training data's alert
time gives 5, and at most 0.5% of it reaches 50. New people reach it more often.
"""
