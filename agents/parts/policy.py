"""The policy u_t = sum_i M[i] s_{t-i}, on past disturbances or on nature's outputs."""

from math import sqrt

import numpy as np

from onc_gym.arrays import Array, markov_parameters
from onc_gym.dac_class import Radii, stated_radii, unit_radii
from onc_gym.kernels.balls import project_blocks
from onc_gym.kernels.memory import correlate, play, push
from onc_gym.problem import Problem

from .steps import Largest

_LONGEST_LOOKBACK = 200


class MemoryPolicy:
    """Blocks M[i] of spectral norm at most radii[i], and the signals s that they act on.

    Default radii are divided by the signals' `bound`, or by the largest signal so far if that
    bound is infinite. The effect of an input is followed for `lookback` steps.
    """

    def __init__(
        self, problem: Problem, memory: int | None, radii: Radii, bound: float, width: int
    ) -> None:
        self.largest = Largest(bound)
        stated = stated_radii(problem, memory, radii, width)
        self._unit = unit_radii(problem, memory, width) if stated is None else None
        self.radii = stated if stated is not None else self._default_radii()
        self.lookback = max(len(self.radii), min(problem.settling_time, _LONGEST_LOOKBACK))
        response = markov_parameters(problem.A, problem.B, self.lookback)
        response = response if problem.C is None else problem.C @ response
        self.gain = float(np.linalg.norm(response, 2, axis=(1, 2)).sum())
        self._response = np.ascontiguousarray(response.mT).reshape(-1, problem.observation_dim)
        self.M = np.zeros((len(self.radii), problem.input_dim, problem.observation_dim))
        self.signals = np.zeros((len(self.radii) + self.lookback, problem.observation_dim))

    def _default_radii(self) -> Array:
        assert self._unit is not None
        return self._unit / (self.largest.value or 1.0)

    def push(self, signal: Array) -> None:
        """Make `signal` the one that M[0] acts on."""
        push(self.signals, signal)
        if not self.largest.stated and self.largest.see(signal) and self._unit is not None:
            self.radii = self._default_radii()

    def act(self, M: Array | None = None) -> Array:
        return play(self.M if M is None else M, self.signals, 0, 1)

    def ideal_response(self) -> Array:
        """What the inputs would add to the observation, had the present M always been played."""
        return np.asarray(play(self.M, self.signals, 1, self.lookback).dot(self._response))

    def gradient(self, grad_x: Array, grad_u: Array) -> Array:
        """The gradient in M of the cost at the ideal observation and input."""
        return correlate(self._response, grad_x, grad_u, self.signals, len(self.M))

    def descend(self, step: float, gradient: Array) -> None:
        self.M -= step * gradient
        project_blocks(self.M, self.radii)

    def safe_step(self, steepest: float, horizon: int, input_cost: bool) -> float:
        """Diameter / (G sqrt(T)), for cost gradients of norm at most `steepest`."""
        G = steepest * (self.gain + input_cost) * self.largest.value * sqrt(len(self.M))
        return sqrt(self.radii.dot(self.radii) / horizon) / G if G else 0.0
