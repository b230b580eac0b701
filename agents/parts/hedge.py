"""Exponential weights on experts, at a rate that sets itself."""

from math import sqrt

import numpy as np

from onc_gym.arrays import Array

CAUTION = 0.3  # the share of the rate that the curvature would allow
FORGETTING = 3.0  # step s counts about (s / t)^3 at step t, so that early errors fade
DEEPEST = 15.0  # no weight sinks below exp(-15) of its prior, so that any expert can come back


class Hedge:
    """The rate is 1 / sqrt(V) + CAUTION S / V, for the charges' variance V and curvature S.

    The first term suits any convex cost. The second does not fall with time on a curved one.
    On a slow plant one piece of luck lasts many steps, so V is also measured on smoothed charges.
    """

    def __init__(self, prior: Array, settling_time: int) -> None:
        self.prior = prior / prior.sum()
        self.weights: Array = self.prior
        self.charges, self.mean, self.luck = np.zeros((3, len(prior)))
        self.pole = 1 - 1 / min(max(settling_time / 4, 1), 20)
        self.t, self.sums = 0, np.zeros(3)

    def learn(self, experts: Array, z: Array, g: Array, H: Array) -> Array:
        """Charge each row of `experts` on the model of the cost about z. Returns the weights."""
        offsets = experts - z
        slopes, bends = offsets @ g, np.vecdot(offsets @ H, offsets)
        self.t += 1
        keep = 1 - FORGETTING / (self.t + 2)
        self.charges = keep * self.charges + slopes + bends / 2
        self.mean += (slopes - self.mean) / self.t
        self.luck = self.pole * self.luck + slopes - self.mean
        floor = 1e-3 * bends + 1e-9 * (np.abs(g) @ np.abs(z))  # so that rounding decides nothing
        terms = np.array([bends, slopes**2 + floor**2, (1 - self.pole**2) * self.luck**2])
        self.sums = keep * self.sums + terms @ (self.weights + self.prior)
        S, *variances = self.sums.tolist()
        if V := max(variances):
            eta = 1 / sqrt(V) + CAUTION * max(S, 0.0) / V
            self.charges = np.minimum(self.charges - self.charges.min(), DEEPEST / eta)
            weights = self.prior * np.exp(-eta * self.charges)
            self.weights = weights / weights.sum()
        return self.weights
