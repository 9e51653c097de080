"""A multilayer perceptron with two hidden layers, as a model file holds it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.detectors.model_file import Model
from edge.detectors.sleep import features
from edge.dsp.scalars import scalar
from hal.stream import Floats

KIND = "sleep"
VERSION = 2  # of the model file
DEEP_LOG_ODDS = 0.5  # from here it is called sleep; below, the drowsiness of stage 1
_LAYERS = 3


class Layer(NamedTuple):
    weights: Floats  # (inputs, outputs)
    biases: Floats


class Network:
    """Runs the layers on the statistics of every channel."""

    def __init__(self, layers: Sequence[Layer], channels: int) -> None:
        first, *later = layers
        folded = Layer(features.feature_matrix() @ first.weights, first.biases)
        # Channels are the last axis. Whole arrays are much faster than broadcast ones.
        self._weights = folded.weights.T.copy()
        self._biases = np.repeat(folded.biases[:, None], channels, axis=1)
        # A later layer's inputs end with a row of ones, so that its product adds the biases too.
        self._later = []
        for layer in later:
            inputs = np.ones((len(layer.weights) + 1, channels), np.float32)
            self._later.append((np.vstack(layer).T.copy(), inputs, inputs[:-1]))
        self._zero = scalar(0)

    def log_odds(self, statistics: Floats) -> Floats:
        """One value for each channel of `SleepFeatures.statistics`."""
        values: Floats = self._weights.dot(statistics) + self._biases
        for weights, inputs, activations in self._later:
            np.maximum(values, self._zero, out=activations)
            values = weights.dot(inputs)
        return values.ravel()


def layers_of(model: Model) -> list[Layer]:
    layers, width = [], features.COUNT
    for number in range(1, _LAYERS + 1):
        weights = model.array(f"weights_{number}", width, 1 if number == _LAYERS else None)
        width = weights.shape[1]
        layers.append(Layer(weights, model.array(f"biases_{number}", width)))
    return layers


def model_of(layers: Sequence[Layer]) -> Model:
    arrays = {
        f"{name}_{number}": array
        for number, layer in enumerate(layers, 1)
        for name, array in layer._asdict().items()
    }
    return Model(KIND, arrays=arrays, version=VERSION)
