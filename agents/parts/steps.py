"""Step sizes that never depend on costs still to come."""

from math import hypot, isfinite, sqrt

import numpy as np

from onc_gym import theory
from onc_gym.arrays import Array
from onc_gym.problem import Problem


class Largest:
    """A stated bound on a norm or, if the scenario states none, the largest norm seen so far."""

    def __init__(self, stated: float) -> None:
        self.stated = isfinite(stated)
        self.value = stated if self.stated else 0.0

    def see(self, vector: Array) -> float:
        if not self.stated:
            self.value = max(self.value, hypot(*vector.tolist()))
        return self.value


class TheoremStep:
    """2 gamma / (L sqrt(T (1 + 4 kappa^2))), or the `given` step.

    Where the scenario leaves L unknown, as recorded costs do, the gradients so far stand in for it.
    """

    def __init__(self, problem: Problem, given: float | None = None) -> None:
        bounds = problem.bounds
        self._reach = (bounds.D if isfinite(bounds.D) else bounds.D0) or 1.0
        self._gradient = Largest(bounds.L * self._reach)
        self._unit = theory.step_size(bounds.kappa, bounds.gamma, 1.0, problem.horizon)
        self._fixed = given is not None or self._gradient.stated
        self.value = self._for(self._gradient.value) if given is None else float(given)

    def _for(self, steepest: float) -> float:
        return self._unit * self._reach / steepest if steepest else 0.0

    def __call__(self, gradient: Array) -> float:
        if not self._fixed:
            self.value = self._for(self._gradient.see(gradient))
        return self.value


class AdaptiveStep:
    """length / sqrt(sum of squared gradient norms): O(sqrt(T)) regret with no bound to know."""

    def __init__(self, length: float) -> None:
        self.length, self.total = length, 0.0

    def __call__(self, gradient: Array) -> float:
        self.total += float(np.vdot(gradient, gradient))
        return self.length / sqrt(self.total) if self.total else 0.0
