"""The cost's Hessian, estimated from its values and gradients along the trajectory."""

import numpy as np

from onc_gym.arrays import Array


def positive_part(matrix: Array) -> Array:
    """The nearest positive semidefinite matrix to a symmetric one."""
    values, axes = np.linalg.eigh(matrix)
    return np.asarray((axes * values.clip(0)) @ axes.T)


class Secants:
    """Ridge regression of the changes in a gradient on the changes in its argument."""

    def __init__(self, size: int) -> None:
        self.H = np.zeros((size, size))
        self.moves, self.products = np.zeros((size, size)), np.zeros((size, size))
        self.noise = 0.0

    def absorb(
        self, points: Array, gradients: Array, costs: Array, fresh: int, reach: float, signed: bool
    ) -> None:
        size = len(self.H)
        recent = gradients
        squares = float(np.sum(recent**2))
        if not squares:
            return
        least = np.zeros((size, size))
        if signed:
            guess = np.sqrt(squares / len(recent)) / reach
        else:
            least = recent.T @ recent / (2 * costs.sum())
            guess = np.trace(least)
        moves = np.diff(points[-fresh - 1 :], axis=0)
        changes = np.diff(gradients[-fresh - 1 :], axis=0)
        errors = np.sum((changes - moves @ self.H) ** 2, axis=1)
        errors += (
            1e-4 * np.sum(changes**2, axis=1)
            + 1e-4 * guess**2 * np.sum(moves**2, axis=1)
            + 1e-10 * squares / len(recent)
        )
        weights = np.empty(len(errors))
        for i, error in enumerate(errors.tolist()):
            self.noise = 0.8 * self.noise + 0.2 * min(error, 10 * self.noise) or error
            weights[i] = 1 / max(error, self.noise)
        keep = 0.9
        self.moves = keep * self.moves + (moves.T * weights) @ moves
        self.products = keep * self.products + (moves.T * weights) @ changes
        prior = 1.0 / guess**2
        typical = (np.trace(self.products) + prior * guess) / (np.trace(self.moves) + prior)
        typical = max(typical, guess)
        prior = 1.0 / typical**2
        spread, axes = np.linalg.eigh(self.moves)
        pulled = axes.T @ self.products @ axes + prior * typical * np.eye(size)
        H = axes @ ((pulled + pulled.T) / (spread[:, None] + spread + 2 * prior)) @ axes.T
        self.H = least + positive_part(H - least)


class Curvature:
    def __init__(self, n: int, m: int, K: Array | None, reach: float, radius: float) -> None:
        self.n, self.reaches = n, (reach, radius)
        self.to_plant, self.from_plant = np.eye(n + m), np.eye(n + m)
        if K is not None:
            self.to_plant[n:, :n], self.from_plant[n:, :n] = -K, K
        self.blocks = Secants(n), Secants(m)
        self.signed = False

    def fit(self, points: Array, gradients: Array, costs: Array, fresh: int) -> Array:
        points, gradients = points @ self.to_plant.T, gradients @ self.from_plant
        self.signed |= bool(costs.min() < 0 or (gradients.any() and not costs.any()))
        H = np.zeros_like(self.to_plant)
        parts = slice(self.n), slice(self.n, None)
        for block, part, reach in zip(self.blocks, parts, self.reaches, strict=True):
            block.absorb(points[:, part], gradients[:, part], costs, fresh, reach, self.signed)
            H[part, part] = block.H
        return np.asarray(self.to_plant.T @ H @ self.to_plant)
