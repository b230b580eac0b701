"""The paper's constants and guarantees, with the corrections listed in docs/paper.md."""

from dataclasses import dataclass
from math import sqrt


def state_bound(kappa: float, gamma: float, start: float, push: float) -> float:
    """D for ||x_1|| <= start and ||B u + w|| <= push."""
    return kappa * start + kappa * push / gamma


def step_size(kappa: float, gamma: float, L: float, horizon: int) -> float:
    """The step size of the paper's regret theorems."""
    return 2 * gamma / (L * sqrt(horizon * (1 + 4 * kappa**2)))


@dataclass(frozen=True)
class Bounds:
    """What the scenario promises before the episode. A bound that is not stated is infinite.

    ||A^k|| <= kappa (1 - gamma)^k, ||u|| <= U, ||w|| <= W, ||x|| <= D and ||grad f|| <= L D.
    `D0` is D for w = 0, and `strong_convexity` a lower bound on the curvature in the state.
    """

    kappa: float
    gamma: float
    U: float
    W: float
    D: float
    D0: float
    L: float
    strong_convexity: float

    def lemma_gap(self) -> float:
        """A bound on |R_u - R_x| when w = 0."""
        return 2 * self.kappa * self.L * self.D**2 / self.gamma

    def steady_state_regret(self, horizon: int) -> float:
        """Heb's bound on R_x at the theorem's step."""
        growth = sqrt(horizon * (1 + 4 * self.kappa**2))
        return 2 * self.L * self.D**2 / self.gamma * (growth + self.kappa)

    def fixed_input_regret(self, horizon: int) -> float:
        """Heb's bound on R_u at the theorem's step, with disturbances."""
        return self.steady_state_regret(horizon) + self.lemma_gap()
