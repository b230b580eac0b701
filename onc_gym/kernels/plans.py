"""Quadratic programs over sequences of inputs, each of which must lie in the input set."""

from math import sqrt

import numpy as np

from ..arrays import Array
from . import kernel


@kernel
def improve_plans(
    inverse: Array,
    slopes: Array,
    penalty: Array,
    rows: Array,
    limits: Array,
    ball: float,
    split: Array,
    dual: Array,
    sweeps: int,
) -> Array:
    """ADMM on v'Pv / 2 + slope'v for each row of `slopes`, from and into `split` and `dual`.

    v is a sequence of inputs u. The first len(limits) entries of `rows` u are at most `limits`,
    and the others lie in a ball. `inverse` is that of P + kron(diag(penalty), rows'rows).
    Returns the first input of each plan.
    """
    plans, blocks, count = split.shape
    m, faces = rows.shape[1], len(limits)
    right, v, moved = np.empty(blocks * m), np.empty(blocks * m), np.empty(count)
    first = np.empty((plans, m))
    for plan in range(plans):
        for _ in range(sweeps):
            for block in range(blocks):
                for a in range(m):
                    total = -slopes[plan, block * m + a]
                    for k in range(count):
                        pull = penalty[block] * split[plan, block, k] - dual[plan, block, k]
                        total += rows[k, a] * pull
                    right[block * m + a] = total
            for i in range(len(v)):
                total = 0.0
                for j in range(len(v)):
                    total += inverse[i, j] * right[j]
                v[i] = total
            for block in range(blocks):
                square = 0.0
                for k in range(count):
                    total = dual[plan, block, k] / penalty[block]
                    for a in range(m):
                        total += rows[k, a] * v[block * m + a]
                    moved[k] = total
                    if k >= faces:
                        square += total * total
                shrink = ball / sqrt(square) if square > ball * ball else 1.0
                for k in range(count):
                    kept = min(moved[k], limits[k]) if k < faces else shrink * moved[k]
                    split[plan, block, k] = kept
                    dual[plan, block, k] = penalty[block] * (moved[k] - kept)
        for a in range(m):
            first[plan, a] = v[a]
    return first
