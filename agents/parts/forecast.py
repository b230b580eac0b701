"""Forecasts of a vector signal, as weights on a short summary of its past."""

import numpy as np

from onc_gym.arrays import Array, rollout

LAGS = 8
RATES = (0.2, 0.04)


class Summary:
    """Rows: the last `LAGS` values, newest first; the mean; a moving average for each rate."""

    def __init__(self, size: int) -> None:
        self.rows = np.zeros((LAGS + 1 + len(RATES), size))
        self.rates = np.array([0.0, *RATES])[:, None]
        self.count = 0

    def push(self, value: Array) -> None:
        rows = self.rows
        self.count += 1
        rows[1:LAGS] = rows[: LAGS - 1] if self.count > 1 else value
        rows[0] = value
        rows[LAGS:] += np.maximum(self.rates, 1 / self.count) * (value - rows[LAGS:])


def held(row: int, steps: int) -> Array:
    """The forecast that one row of the summary lasts."""
    weights = np.zeros((steps, LAGS + 1 + len(RATES)))
    weights[:, row] = 1.0
    return weights


def autoregressive(history: Array, mean: Array, steps: int) -> Array:
    """The forecast of one stable autoregression about `mean`, shared by all the entries."""
    weights = held(LAGS, steps)
    padded = np.vstack([np.repeat(history[:1], LAGS - 1, axis=0), history]) - mean
    if len(history) < 4:
        return weights
    windows = np.lib.stride_tricks.sliding_window_view(padded, LAGS + 1, axis=0)
    if len(history) > 3 * LAGS:
        windows = windows[LAGS - 1 :]
    table = windows.reshape(-1, LAGS + 1)[:, ::-1]
    gram = table.T @ table
    floor = 1e-8 * np.trace(gram) + 1e-12 * len(windows) * mean.dot(mean)
    if not floor:
        return weights
    residual = gram[0, 0]
    for _ in range(3):
        ridge = 10.0 * residual / len(windows) * np.arange(1, LAGS + 1) ** 1 + floor
        a = np.linalg.solve(gram[1:, 1:] + np.diag(ridge), gram[0, 1:])
        residual = max(gram[0, 0] - 2 * a @ gram[0, 1:] + a @ gram[1:, 1:] @ a, 0.0)
    companion = np.vstack([a, np.eye(LAGS)[:-1]])
    growth = max(1.0, np.abs(np.linalg.eigvals(companion)).max())
    companion[0] /= growth ** np.arange(1, LAGS + 1)
    weights[:, :LAGS] = rollout(companion.T, np.zeros((steps - 1, LAGS)), companion[0])
    weights[:, LAGS] -= weights[:, :LAGS].sum(axis=1)
    return weights
