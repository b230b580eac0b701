"""Receding-horizon control on a quadratic model of the cost, within the input set."""

import numpy as np

from onc_gym.arrays import Array, rollout
from onc_gym.input_sets import InputSet
from onc_gym.kernels.plans import improve_plans

_WORK = 1e7  # the most steps times states squared


class Planner:
    def __init__(self, A: Array, B: Array, U: InputSet, settling_time: int, plans: int) -> None:
        n, m = B.shape
        edges = [0, 1, 2, 3, 5, 8]
        while edges[-1] < min(2 * settling_time, 300, _WORK / n**2 / 2):
            edges.append(edges[-1] + edges[-2])
        self.A, self.U, self.steps = A, U, edges[-1]
        self.lengths = np.diff(edges)
        holds = np.repeat(np.eye(len(self.lengths)), self.lengths, axis=0)
        inputs = np.kron(holds[:, :, None], np.eye(m))
        self.response = np.concatenate([rollout(A, inputs @ B.T)[:-1], inputs], axis=2)
        self.rows = np.vstack([U.G, np.eye(m)[: 0 if U.ball is None else m]])
        self.split = np.zeros((plans, len(self.lengths), len(self.rows)))
        self.split += self.rows @ U.project(np.zeros(m))
        self.dual = np.zeros_like(self.split)

    def fit(self, H: Array, pushes: Array, slopes: Array, steepness: Array) -> None:
        n, m, response = len(self.A), self.U.dim, self.response
        weighted = (response.reshape(-1, n + m) @ H).reshape(response.shape)
        P = np.tensordot(weighted, response, ((0, 2), (0, 2)))
        costates = rollout(self.A.T, weighted[::-1, :, :n])[::-1]
        self.on_state = costates[0].copy()
        self.on_pushes = (
            np.tensordot(pushes, costates[1:], (0, 0)).transpose(0, 2, 1).reshape(-1, len(P))
        )
        self.on_slopes = (
            np.tensordot(slopes, response, (1, 0))
            .transpose(0, 1, 3, 2)
            .reshape(len(slopes), -1, len(P))
        )
        self.H = H
        diagonal = P.diagonal().reshape(-1, m).mean(axis=1)
        pull = np.linalg.norm(
            (response.sum(axis=0) @ steepness.T).reshape(len(diagonal), -1), axis=1
        ) / np.sqrt(len(steepness))
        self.penalty = 0.03 * diagonal + 0.03 * pull / (self.U.radius or 1.0)
        self.penalty += 1e-6 * self.penalty.max() or 1.0
        self.inverse = np.linalg.inv(P + np.kron(np.diag(self.penalty), self.rows.T @ self.rows))

    def inputs(self, states: Array, pushes: Array, slopes: Array) -> Array:
        linear = (
            states @ self.on_state.T
            + pushes.ravel() @ self.on_pushes
            + slopes.ravel() @ self.on_slopes
        )
        U = self.U
        return U.project(
            improve_plans(
                self.inverse,
                linear,
                self.penalty,
                self.rows,
                U.h,
                U.ball or 0.0,
                self.split,
                self.dual,
                10,
            )
        )
