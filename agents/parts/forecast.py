"""Forecasts of a vector signal. Row k of a forecast weighs the summary's rows for step t + k."""

import numpy as np

from onc_gym.arrays import Array, rollout

LAGS = 8
LATEST, MEAN, FAST, SLOW = 0, LAGS, LAGS + 1, LAGS + 2  # rows of a summary
_RATES = np.array([[0.0], [0.2], [0.04]])  # of the last three
_ROWS = LAGS + len(_RATES)


class Summary:
    """Rows: the last `LAGS` values, newest first; their mean; two moving averages."""

    def __init__(self, size: int) -> None:
        self.rows, self.count = np.zeros((_ROWS, size)), 0

    def push(self, value: Array) -> None:
        rows = self.rows
        self.count += 1
        rows[1:LAGS] = rows[: LAGS - 1] if self.count > 1 else value
        rows[LATEST] = value
        rows[LAGS:] += np.maximum(_RATES, 1 / self.count) * (value - rows[LAGS:])


def held(row: int, steps: int) -> Array:
    """The forecast that one row of the summary lasts."""
    weights = np.zeros((steps, _ROWS))
    weights[:, row] = 1.0
    return weights


def credence(mean: Array, recent: Array, count: int) -> float:
    """How far to believe a mean of `count` values: not at all within about 3 standard errors."""
    size, noise = float(mean @ mean), 8 * float(recent.var(axis=0).sum()) / count
    return 1 - noise / size if count > 2 and size > noise else 0.0


def autoregressive(recent: Array, mean: Array, steps: int, belief: float = 1.0) -> Array:
    """The forecast of one autoregression about `belief * mean`, shared by all the entries."""
    mean = belief * mean
    companion = np.vstack([_coefficients(recent - mean, float(mean @ mean)), np.eye(LAGS)[:-1]])
    growth = max(1.0, np.abs(np.linalg.eigvals(companion)).max())
    companion[0] /= growth ** np.arange(1, LAGS + 1)  # draws the poles into the unit disc
    weights = np.zeros((steps, _ROWS))
    weights[:, :LAGS] = rollout(companion.T, np.zeros((steps - 1, LAGS)), companion[0])
    weights[:, MEAN] = belief * (1 - weights.sum(axis=1))
    return weights


def _coefficients(centred: Array, removed: float) -> Array:
    """Least squares, of the order that a strict Schwarz criterion picks: 0 for white noise."""
    a = np.zeros(LAGS)
    if len(centred) < 4:
        return a
    if len(centred) <= 3 * LAGS:  # too few to spare the first
        centred = np.vstack([np.repeat(centred[:1], LAGS - 1, axis=0), centred])
    windows = np.lib.stride_tricks.sliding_window_view(centred, LAGS + 1, axis=0)
    count, table = len(windows), windows.reshape(-1, LAGS + 1)[:, ::-1]
    gram = table.T @ table
    floor = 1e-8 * np.trace(gram) + 1e-12 * count * removed  # below it lies only rounding
    if not floor:
        return a
    gram += floor * np.eye(LAGS + 1)
    explained = np.linalg.solve(np.linalg.cholesky(gram[1:, 1:]), gram[0, 1:]) ** 2
    residuals = np.maximum(gram[0, 0] - np.r_[0, explained.cumsum()], floor)
    scores = count * np.log(residuals) + 2 * np.log(count + LAGS) * np.arange(LAGS + 1)
    order = int(scores.argmin())
    used, ridge = slice(1, order + 1), 3 * residuals[order] / count
    a[:order] = np.linalg.solve(gram[used, used] + ridge * np.eye(order), gram[0, used])
    return a
