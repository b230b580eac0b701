"""The flagship: a controller with nothing to tune."""

from collections import deque
from typing import Any

import numpy as np

from onc_gym.arrays import Array, markov_parameters, spectral_norm
from onc_gym.problem import Problem

from .parts.curvature import Curvature
from .parts.forecast import LAGS, Summary, autoregressive, held
from .parts.leader import AffinePolicy
from .parts.recovery import Disturbances


class Auto:
    """A blend of a learned affine policy, planners on a learned cost model, and doing nothing.

    Feedback: gradient. Source: this package. Guarantee: measured only.
    """

    needs: tuple[str, ...] = ("dynamics", "state", "gradient")

    def reset(self, problem: Problem, rng: np.random.Generator) -> None:
        from .parts.blend import Blend
        from .parts.planner import Planner

        A, B, U = problem.A, problem.B, problem.input_set
        n, m = B.shape
        self.A, self.B, self.U, self.x = A, B, U, problem.x0
        self.rest = U.project(np.zeros(m))
        radius = U.radius or 1.0
        self.planner = Planner(A, B, U, problem.settling_time, 5)
        reach = radius * spectral_norm(markov_parameters(A, B, self.planner.steps).cumsum(axis=0))
        self.curvature = Curvature(n, m, problem.K, reach or 1.0, radius)
        self.policy = AffinePolicy(A, B, problem.E, U, problem.x0)
        w = np.eye(7)[0]
        self.blend = Blend(w)
        self.disturbances = Disturbances(A, B, problem.x0)
        self.pushes, self.seen = Summary(n), Summary(2 * (n + m))
        self.history: deque[tuple[Array, Array, float, Array]] = deque(maxlen=400)
        self.experts = np.tile(np.r_[problem.x0, self.rest], (7, 1))
        self.t = self.fitted = 0
        self.u = self.rest

    def act(self, observation: Array) -> Array:
        return self.u

    def update(self, observation: Array, info: dict[str, Any]) -> None:
        n = len(self.A)
        z = np.concatenate((self.x, info["input"]))
        g = np.concatenate((info["grad_x"], info["grad_u"]))
        w = self.disturbances.recover(observation, info["input"])
        self.x = observation
        self.t += 1
        self.history.append((z, g, info["cost"], w))
        self.pushes.push(w)
        self.seen.push(np.concatenate((z, g)))
        if self.t - self.fitted > min(self.fitted // 5, 99):
            self._refit()
        H, experts = self.H, self.experts
        self.policy.learn(z, g, H)
        self.policy.advance(w)
        self.blend.learn(experts - z, g, H)
        weights = self.blend.weights
        experts[:, :n] = experts @ self.policy.AB.T + w
        experts[:, :n] += 1.0 * (observation - weights @ experts[:, :n])
        experts[1, n:] = self.policy.act()
        experts[2:, n:] = self.planner.inputs(experts[2:, :n], self.pushes.rows, self._slopes())
        self.u = weights @ experts[:, n:]

    def _slopes(self) -> Array:
        size = len(self.H)
        return np.asarray(self.seen.rows[:, size:] - self.seen.rows[:, :size] @ self.H)

    def _refit(self) -> None:
        z, g, costs, w = map(np.array, zip(*self.history, strict=True))
        self.H = self.curvature.fit(z, g, costs, self.t - self.fitted)
        self.fitted, steps = self.t, self.planner.steps
        slopes = [held(row, steps) for row in (LAGS, LAGS + 2, LAGS + 1, 0)]
        slopes.append(autoregressive(g - z @ self.H, self._slopes()[LAGS], steps))
        pushes = autoregressive(w, self.pushes.rows[LAGS], steps)
        self.planner.fit(self.H, pushes, np.array(slopes), g)

    def settings(self) -> dict[str, Any]:
        return {"memory": LAGS}
