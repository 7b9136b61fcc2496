"""The paper's wind model: three sigmoid neurons, and a linear one after them."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from dsp.arrays import Floats

NEURONS = 3
_STARTS, _MAX_EVALUATIONS = 3, 150
_DECAY = 0.05
"""Keeps the weights finite, and is too weak to matter otherwise."""


class Network(NamedTuple):
    hidden: Floats
    """(neurons, inputs + 1): a weight for each input, then a bias."""
    output: Floats
    """(neurons + 1,): a weight for each neuron, then a bias."""

    def __call__(self, inputs: Floats) -> Floats:
        """v·sigmoid(W·x + b) + c. `inputs` is (…, inputs). Returns (…)."""
        neurons = scipy.special.expit(inputs @ self.hidden[:, :-1].T + self.hidden[:, -1])
        return neurons @ self.output[:-1] + self.output[-1]


def train(inputs: Floats, targets: Floats, rng: np.random.Generator) -> Network:
    """Levenberg-Marquardt from a few random starts, with weight decay.

    `inputs` is (cases, inputs) and `targets` is (cases,).
    """
    centre, scale = inputs.mean(axis=0), np.maximum(inputs.std(axis=0), 0.01)
    scaled, spread = (inputs - centre) / scale, float(targets.std())
    with_bias = np.column_stack([scaled, np.ones(len(scaled))])
    split = NEURONS * with_bias.shape[1]

    def network(weights: Floats) -> Network:
        return Network(weights[:split].reshape(NEURONS, -1), weights[split:])

    def residuals(weights: Floats) -> Floats:
        return np.append(network(weights)(scaled) - targets / spread, _DECAY * weights)

    def slopes(weights: Floats) -> Floats:
        hidden, output = network(weights)
        neurons = scipy.special.expit(with_bias @ hidden.T)
        by_hidden = (neurons * (1 - neurons) * output[:-1])[:, :, None] * with_bias[:, None]
        by_case = np.column_stack([by_hidden.reshape(-1, split), neurons, with_bias[:, -1]])
        return np.vstack([by_case, _DECAY * np.eye(len(weights))])

    fits = [
        scipy.optimize.least_squares(
            residuals, start, slopes, method="lm", max_nfev=_MAX_EVALUATIONS
        )
        for start in rng.standard_normal((_STARTS, split + NEURONS + 1))
    ]
    hidden, output = network(min(fits, key=lambda fit: fit.cost).x)
    weights = hidden[:, :-1] / scale
    return Network(np.column_stack([weights, hidden[:, -1] - weights @ centre]), output * spread)


def train_and_score(
    inputs: Floats, targets: Floats, rng: np.random.Generator
) -> tuple[Network, float]:
    """Learn from the first half of the cases, and give the RMS error on the second."""
    half = len(targets) // 2
    network = train(inputs[:half], targets[:half], rng)
    return network, math.sqrt(np.mean((network(inputs[half:]) - targets[half:]) ** 2))
