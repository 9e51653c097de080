import numpy as np
import pytest

from edge.detectors.averages import Moments


@pytest.mark.parametrize(("memory", "tolerance"), [(1000, 1e-4), (100, 0.02)])
def test_batches_give_the_moments_of_one_value_at_a_time(memory, tolerance):
    random = np.random.default_rng(0)
    values = random.normal(20, 3, (60, 4, 3, 2)).astype(np.float32)
    known = random.random((60, 4, 3, 1)) < np.array([[1], [0.6], [0]])
    single, batched = Moments((3, 2), memory), Moments((3, 2), memory)
    for batch, flags in zip(values, known, strict=True):
        batched.add_batch(batch, flags.astype(np.float32))
        for value, flag in zip(batch, flags, strict=True):
            single.add(value, flag)
    for name, expected in single.snapshot().items():
        np.testing.assert_allclose(batched.snapshot()[name], expected, rtol=tolerance)
