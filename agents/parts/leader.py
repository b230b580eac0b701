"""A constant input and a disturbance-action term, learned together by Newton steps."""

import numpy as np

from onc_gym.arrays import Array, markov_parameters, range_basis
from onc_gym.input_sets import InputSet

POLES = np.array([0.0, 0.6, 0.9])[:, None]
_DIRECTIONS = 4


class AffinePolicy:
    def __init__(self, A: Array, B: Array, E: Array, U: InputSet, x0: Array) -> None:
        n, m = B.shape
        self.A, self.B, self.U = A, B, U
        basis = range_basis(E)
        if basis.shape[1] > _DIRECTIONS:
            reached = np.hstack(list(markov_parameters(A, B, 20)))
            basis = basis @ np.linalg.svd(basis.T @ reached)[0][:, :_DIRECTIONS]
        self.basis = basis
        self.filters = np.zeros((len(POLES), basis.shape[1]))
        self.features = np.r_[1.0, self.filters.ravel()]
        p = m * len(self.features)
        self.theta = np.zeros(p)
        self.theta[:m] = U.project(np.zeros(m))
        self.J = np.zeros((n + m, p))
        self.J[n:, :m] = np.eye(m)
        self.AB = np.hstack([A, B])
        self.unforced = np.r_[x0, np.zeros(m)]
        self.S, self.squares, self.power = np.zeros((p, p)), np.zeros(p), 0.0
        self.slots = n + np.arange(p) % m, np.arange(p)
        self.t = 0

    def act(self) -> Array:
        return self.U.project(self.features @ self.theta.reshape(len(self.features), -1))

    def gradient(self, z: Array, g: Array, H: Array) -> Array:
        return np.asarray((g + H @ (self.unforced + self.J @ self.theta - z)) @ self.J)

    def learn(self, z: Array, g: Array, H: Array) -> None:
        m, U = self.U.dim, self.U
        self.t += 1
        keep = 1 - 0.5 / (self.t + 1)
        slope = self.gradient(z, g, H)
        self.S *= keep
        self.S += self.J.T @ (H @ self.J)
        self.squares = keep * self.squares + slope**2
        self.power += (self.filters[0] @ self.filters[0] - self.power) / self.t
        ridge = np.empty(len(slope))
        ridge[:m] = 0.5 * np.sqrt(self.squares[:m].mean())
        ridge[m:] = 5.0 * np.sqrt(self.squares[m:].mean() * self.power)
        if not ridge[0]:
            return
        ridge /= U.radius or 1.0
        ridge += 1e-6 * self.S.diagonal() + 1e-9 * ridge[0]
        right = np.column_stack([slope, np.eye(len(slope), m)])
        solved = np.linalg.solve(self.S + np.diag(ridge), right)
        self.theta = self.theta - solved[:, 0]
        constant = self.theta[:m]
        if not U.contains(constant):
            metric = np.linalg.inv(solved[:m, 1:])
            metric = (metric + metric.T) / 2
            self.theta += solved[:, 1:] @ (
                metric @ (U.minimise(metric, -metric @ constant) - constant)
            )

    def advance(self, w: Array) -> None:
        n = len(w)
        self.J[:n] = self.AB @ self.J
        self.unforced[:n] = self.A @ self.unforced[:n] + w
        self.filters += (1 - POLES) * (w @ self.basis - self.filters)
        self.features[1:] = self.filters.ravel()
        self.J[self.slots] = self.features.repeat(self.U.dim)
