"""Moves a model's vectors, weights, bias and gains down the gradient of a loss, by Adam.

Adam (Kingma and Ba, 2015) keeps running averages of each parameter's slope and of its square, and
moves the parameter by the first over the root of the second. A step's length then depends on how
steady the slope is, and not on its size. What the loss is, and which rows a step sees, is left to
the caller: it asks for `scores`, works out each row's error, and calls `step`.
"""

import numpy as np
from numpy.typing import NDArray

from .gradient import slopes
from .model import RANGE, FloatSvm, kernel

SLOPE_MEMORY, SQUARE_MEMORY = 0.9, 0.99
"""The share of each running average that a step keeps."""
PACES = (0.5, 0.5, 4, 2)
"""How fast stretches, vectors, weights and the bias move, as multiples of the rate."""
STEEPEST = 2.0
"""A longer gradient is cut to this length, so that one odd batch cannot throw the model far."""


class Optimiser:
    """Goes on from `model` for `steps` steps, at a rate that falls from `rate` to zero.

    `decay` pulls the weights towards zero. No gain passes `top_gain`, and the bias stays at or
    below `highest_bias`. It works in single precision, which is twice as fast and ample.
    """

    def __init__(
        self,
        model: FloatSvm,
        steps: int,
        rate: float,
        decay: float,
        top_gain: float,
        highest_bias: float = np.inf,
    ) -> None:
        self._start, self._steps, self._taken = model, steps, 0
        self._decay, self._highest_bias = decay, highest_bias
        self._centre, self._gains = np.float32(model.centre), np.float32(model.gains)
        self._longest_stretch = np.float32(np.log(top_gain / model.gains))

        # All parameters lie in one array, in the order of `Slopes`. The four names are views of it.
        stretch, bias = np.zeros(len(model.gains)), np.array([model.bias])
        parts = [stretch, model.vectors.ravel(), model.weights, bias]
        sizes = [len(part) for part in parts]
        self._parameters = np.concatenate(parts, dtype=np.float32)
        views = np.split(self._parameters, np.cumsum(sizes[:-1]))
        self._stretch, coordinates, self._weights, self._bias = views
        self._vectors = coordinates.reshape(model.vectors.shape)

        self._paces = np.repeat(PACES, sizes).astype(np.float32) * rate
        self._mean_slope = np.zeros_like(self._parameters)
        self._mean_square = np.zeros_like(self._parameters)

    @property
    def progress(self) -> float:
        """The share of its steps that it has taken."""
        return self._taken / self._steps

    def model(self) -> FloatSvm:
        """The model so far, with the stretches folded into its gains and vectors."""
        factors = np.exp(self._stretch).astype(float)
        vectors = np.clip(self._vectors * factors, -RANGE, RANGE - 0.02)  # +RANGE has no code
        gains, weights = self._start.gains * factors, self._weights.astype(float)
        return FloatSvm(self._start.centre, gains, vectors, weights, float(self._bias[0]))

    def scores(self, rows: NDArray) -> NDArray:
        """The present model's score for each row of features, which are in counts."""
        self._factors = np.exp(self._stretch)
        scale = self._gains * self._factors
        self._points = (rows.astype(np.float32, copy=False) - self._centre) * scale
        self._kernels = kernel(self._points, self._vectors * self._factors)
        return np.asarray(self._kernels @ self._weights + self._bias)

    def step(self, errors: NDArray, rows: NDArray | slice = slice(None)) -> None:
        """Move once. `errors` is the loss's slope by the score of each of the rows that `scores`
        was last given or, with `rows`, of those among them that have these indices."""
        by = slopes(
            self._points[rows],
            self._vectors * self._factors,
            self._factors,
            self._weights,
            self._kernels[rows],
            errors.astype(np.float32, copy=False),
        )
        by_weights = by.weights + self._decay * self._weights
        slope = np.concatenate([by.stretch, by.vectors.ravel(), by_weights, by.bias])
        slope /= max(np.sqrt(slope @ slope) / STEEPEST, 1)

        self._taken += 1
        self._mean_slope += (1 - SLOPE_MEMORY) * (slope - self._mean_slope)
        self._mean_square += (1 - SQUARE_MEMORY) * (slope * slope - self._mean_square)
        # Both averages start at zero, so at first they are too small by a known factor.
        unbiased = np.sqrt(1 - SQUARE_MEMORY**self._taken) / (1 - SLOPE_MEMORY**self._taken)
        fading = (1 + np.cos(np.pi * self.progress)) / 2
        direction = self._mean_slope / (np.sqrt(self._mean_square) + 1e-6)
        self._parameters -= self._paces * np.float32(fading * unbiased) * direction
        np.minimum(self._stretch, self._longest_stretch, out=self._stretch)
        np.minimum(self._bias, self._highest_bias, out=self._bias)
