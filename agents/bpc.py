"""The bandit perturbation controller."""

from typing import Any

import numpy as np

from onc_gym.arrays import Array, range_basis
from onc_gym.dac_class import Radii, check_class
from onc_gym.problem import Problem

from .parts.arguments import positive
from .parts.bandit import Baseline, on_sphere
from .parts.recovery import Disturbances
from .parts.steps import AdaptiveStep


class Bpc:
    """A disturbance-action policy learned from the costs alone.

        u_t = sum_i (M + delta e_t)[i] w_{t-1-i},    e_t uniform on the sphere
        M <- Proj(M - eta_t (cost_t - baseline) (e_t + ... + e_{t-H}))

    delta and the first step are the shares `exploration` and `step_size` of each block's radius.

    Feedback: bandit. Source: Gradu, Hallman and Hazan (2020).
    Guarantee: proved there, O(T^(3/4)) against `dac`. This form, which has a baseline and an
    adaptive step, is measured only.
    """

    needs = ("dynamics", "state")

    def __init__(
        self,
        step_size: float = 0.05,
        exploration: float | None = None,
        memory: int | None = None,
        radii: Radii = None,
    ) -> None:
        check_class(memory, radii)
        self.step_size = positive("step_size", step_size)
        self.exploration = positive("exploration", exploration)
        self.memory, self.radii = memory, radii

    def reset(self, problem: Problem, rng: np.random.Generator) -> None:
        from .parts.policy import MemoryPolicy

        self.rng, self.basis = rng, range_basis(problem.E)
        width = self.basis.shape[1]
        self.policy = MemoryPolicy(problem, self.memory, self.radii, problem.bounds.W, width)
        self.disturbances = Disturbances(problem.A, problem.B, problem.x0)
        self.delta = self.exploration or problem.horizon**-0.25
        felt = min(problem.settling_time, len(self.policy.M)) + 1  # steps that a cost reflects
        self.recent = np.zeros((felt, *self.policy.M.shape))
        self.eta, self.baseline, self.t = AdaptiveStep(self.step_size), Baseline(0.2 / felt), 0

    def act(self, observation: Array) -> Array:
        policy = self.policy
        shape = (*policy.M.shape[:2], self.basis.shape[1])
        direction = on_sphere(self.rng, shape) @ self.basis.T * np.sqrt(len(policy.M))
        self.recent[self.t % len(self.recent)] = direction
        return policy.act(policy.M + self.delta * policy.radii[:, None, None] * direction)

    def update(self, observation: Array, info: dict[str, Any]) -> None:
        policy, self.t = self.policy, self.t + 1
        estimate = self.baseline.surprise(info["cost"]) * self.recent.sum(axis=0)
        step = self.eta(estimate) * np.sqrt(len(policy.M))
        policy.descend(step, policy.radii[:, None, None] * estimate)
        policy.push(self.disturbances.recover(observation, info["input"]))

    def settings(self) -> dict[str, Any]:
        return {"memory": len(self.policy.radii)}
