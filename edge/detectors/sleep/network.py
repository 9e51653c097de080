"""A multilayer perceptron with two hidden layers, as a model file holds it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge.detectors.model_file import Model
from edge.detectors.sleep import features
from hal.stream import Floats

KIND = "sleep"
VERSION = 2  # of the model file
_LAYERS = 3


class Layer(NamedTuple):
    weights: Floats  # (inputs, outputs)
    biases: Floats


def log_odds(layers: Sequence[Layer], inputs: Floats) -> Floats:
    """One value for each row of `inputs`."""
    for layer in layers[:-1]:
        inputs = np.maximum(inputs @ layer.weights + layer.biases, 0)
    outputs: Floats = inputs @ layers[-1].weights[:, 0] + layers[-1].biases
    return outputs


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
