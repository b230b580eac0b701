"""What the inputs do not explain: disturbances from states, or nature's outputs from outputs."""

import numpy as np

from onc_gym.arrays import Array


class Disturbances:
    """w_t = x_{t+1} - A x_t - B u_t, with the input that was applied, not the one asked for."""

    def __init__(self, A: Array, B: Array, x0: Array) -> None:
        self.A, self.B, self.x = A, B, x0

    def recover(self, following: Array, applied: Array) -> Array:
        w: Array = following - self.A.dot(self.x)
        w -= self.B.dot(applied)
        self.x = following
        return w


class NaturesOutputs:
    """The outputs that zero input would have given: y_t less the response to the inputs."""

    def __init__(self, A: Array, B: Array, C: Array) -> None:
        self.A, self.B, self.C = A, B, C
        self.forced = np.zeros(len(A))

    def recover(self, following: Array, applied: Array) -> Array:
        self.forced = self.A.dot(self.forced) + self.B.dot(applied)
        return np.asarray(following - self.C.dot(self.forced))
