"""Each comparator as its definition reads, a step at a time in cvxpy. It shares no solver code."""

import cvxpy as cp
import numpy as np

MOVING = {"kind": "sinusoid", "period": [7, 11, 13], "offset": 0.5}
PRICE = {"kind": "sinusoid", "period": 5, "offset": 1.5}
Q = np.array([[2, 1, 0], [1, 1, 0], [0, 0, 0.0]])


def target(t):
    return 0.5 + np.sin(2 * np.pi * t / np.array([7, 11, 13]))


def price(t):
    return 1.5 + np.sin(2 * np.pi * t / 5)


def outside(e, width):
    return cp.pos(cp.abs(e) - width)


# Each cost as a scenario's table, and as a function of the step, the state and the received input.
COSTS = {
    "quadratic": (
        {"Q": Q, "R": [0.3, 0], "target": MOVING, "input_target": 0.2, "weight": PRICE},
        lambda t, x, u: price(t) * (cp.quad_form(x - target(t), Q) + 0.3 * cp.square(u[0] - 0.2)),
    ),
    "linear": ({"kind": "linear", "coefficients": MOVING}, lambda t, x, u: target(t) @ x),
    "huber": (
        {"kind": "huber", "delta": 0.4, "coefficients": [1, 2, 0], "target": MOVING},
        lambda t, x, u: np.array([1, 2, 0]) @ cp.huber(x - target(t), 0.4) / 2,
    ),
    "l1": ({"kind": "l1", "target": MOVING}, lambda t, x, u: cp.norm1(x - target(t))),
    "dead-band": (
        {"kind": "dead-band", "width": 0.3, "target": MOVING},
        lambda t, x, u: cp.sum(outside(x - target(t), 0.3)),
    ),
    "log-sum-exp": (
        {"kind": "log-sum-exp", "temperature": 0.5, "target": MOVING},
        lambda t, x, u: (
            (cp.log_sum_exp(2 * cp.hstack([x - target(t), target(t) - x])) - np.log(6)) / 2
        ),
    ),
    "sum": (
        {
            "kind": "sum",
            "terms": [
                {"kind": "dead-band", "width": 0.2, "squared": True, "target": MOVING, "weight": 2},
                {"kind": "l1", "on": "input", "weight": PRICE},
                {"kind": "quadratic", "Q": 0.1},
            ],
        },
        lambda t, x, u: (
            2 * cp.sum_squares(outside(x - target(t), 0.2))
            + price(t) * cp.norm1(u)
            + 0.1 * cp.sum_squares(x)
        ),
    ),
}


def within(table, u):
    if table["kind"] == "ball":
        return [cp.norm(u) <= table["radius"]]
    if table["kind"] == "box":
        return [u >= np.array(table["low"]), u <= np.array(table["high"])]
    return [np.array(table["G"]) @ u <= np.array(table["h"])]


def optimum(name, plant, w, f, inputs, radii=()):
    """The least of sum_t f(t, x_t, u_t - K x_t) over the class `name`."""
    A, B, (n, m) = plant.A, plant.B, plant.B.shape
    K = np.zeros((m, n)) if plant.K is None else plant.K
    held, M = cp.Variable(m), [cp.Variable((m, n)) for _ in radii]
    constraints = [cp.sigma_max(block) <= r for block, r in zip(M, radii, strict=True)]
    constraints += within(inputs, held)
    x, disturbed, total = cp.Constant(plant.x0), np.zeros(n), 0
    for t in range(len(w)):
        u = held
        if name in ("clairvoyant", "moving-steady-state"):
            u = cp.Variable(m)
            constraints += within(inputs, u)
        elif name in ("dac", "affine-dac"):
            u = held * (name == "affine-dac") + sum(
                M[i] @ w[t - 1 - i] for i in range(min(t, len(M)))
            )
        if name.endswith("steady-state"):
            rest = cp.Variable(n)
            constraints.append(rest == A @ rest + B @ u)
            x = rest + disturbed
        total += f(t, x, u - K @ x)
        following = cp.Variable(n)
        constraints.append(following == A @ x + B @ u + w[t])
        x, disturbed = following, A @ disturbed + w[t]
    return cp.Problem(cp.Minimize(total), constraints).solve(cp.CLARABEL)
