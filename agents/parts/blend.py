"""Weights on experts, by Newton steps on the simplex."""

import daqp
import numpy as np

from onc_gym.arrays import Array


class Blend:
    def __init__(self, weights: Array) -> None:
        k = len(weights)
        self.weights = weights
        self.S, self.slope, self.squares, self.t = (
            np.zeros((k, k)),
            np.zeros(k),
            np.zeros((k, k)),
            0,
        )

    def learn(self, offsets: Array, g: Array, H: Array) -> None:
        k = len(offsets)
        self.t += 1
        keep = 1 - 2.0 / (self.t + 2.0)
        slope = offsets @ g
        self.S = keep * self.S + offsets @ H @ offsets.T
        self.squares = keep * self.squares + np.outer(slope, slope)
        self.slope = keep * self.slope + slope
        values, axes = np.linalg.eigh(self.squares)
        metric = self.S + 0.5 * (axes * np.sqrt(values.clip(0) + 1e-8 * values[-1])) @ axes.T
        scale = np.trace(metric)
        if not scale > 0:
            return
        metric = metric / scale + 1e-07 * np.eye(k)
        sense = np.zeros(k + 1, dtype=np.intc)
        sense[k] = 5
        step, _, flag, _ = daqp.solve(
            metric,
            self.slope / scale,
            np.ones((1, k)),
            np.r_[np.full(k, 2.0), 0],
            np.r_[-self.weights, 0],
            sense,
            primal_tol=1e-12,
        )
        if flag > 0:
            self.weights = self.weights + step
            self.slope = 0.0 * (self.slope + scale * metric @ step)
            self.slope -= self.slope @ self.weights
