"""Solvers that need only rollouts: no Hessian, and no cvxpy form of the cost."""

from math import sqrt

import numpy as np

from ..arrays import Array
from .programs import Program
from .proof import Solution, certify, cost_and_gradient, idle_cost, within_tolerance


def descend(program: Program, steps: int, start: Array | None = None) -> Solution:
    """Accelerated projected gradient with backtracking and restarts."""
    domain, scale = program.domain, idle_cost(program)
    quadratic = program.trial.scenario.cost.quadratic

    def evaluate(theta: Array) -> tuple[float, Array]:
        costs, gradient = cost_and_gradient(program, theta)
        return float(costs.sum()), gradient

    x = y = best = domain.project(np.zeros(domain.size) if start is None else start)
    lowest, gradient = evaluate(x)
    ahead, momentum, improved = gradient, 1.0, 0
    lipschitz = float(np.linalg.norm(gradient)) / (domain.input_set.radius or 1.0) or 1.0
    for step in range(steps):
        new = domain.project(y - ahead / lipschitz)
        value, following = evaluate(new)
        if value < lowest:
            improved = step if lowest - value > 1e-12 * abs(value) else improved
            best, lowest = new, value
        if within_tolerance(2 * domain.gaps(new, following).sum(), value, scale):
            return certify(program, new)
        move = new - y
        if not move.any() or (step - improved > 100 and not quadratic):
            break
        curvature = (following - ahead) @ move / (move @ move)
        if curvature > lipschitz:
            lipschitz = max(1.5 * lipschitz, curvature) if quadratic else 2 * lipschitz
            continue
        lipschitz *= 0.99 if quadratic else 0.9
        momentum = 1.0 if move @ (new - x) < 0 else momentum
        beta, momentum = momentum - 1, (1 + sqrt(1 + 4 * momentum**2)) / 2
        beta /= momentum
        y = new + beta * (new - x)
        ahead = following + beta * (following - gradient) if quadratic else evaluate(y)[1]
        x, gradient = new, following
    return certify(program, best).best_with(certify(program, x))


def search_one_input(program: Program) -> Solution:
    """Sequential quadratic programming, which bad conditioning does not slow, over one input."""
    from scipy.optimize import minimize

    U, unit = program.domain.input_set, idle_cost(program) or 1.0

    def objective(u: Array) -> tuple[float, Array]:
        costs, gradient = cost_and_gradient(program, u)
        return costs.sum() / unit, gradient / unit

    limits = [{"type": "ineq", "fun": lambda u: U.h - U.G @ u}] if len(U.h) else []
    if U.ball is not None:
        limits.append({"type": "ineq", "fun": lambda u, ball=U.ball: 1 - u @ u / ball**2})
    start = U.project(np.zeros(U.dim))
    found = minimize(objective, start, jac=True, constraints=limits, method="SLSQP", tol=1e-14)
    return descend(program, 30, found.x if np.isfinite(found.x).all() else start)
