"""The text of a user's file of agents, well-behaved and not."""

AGENTS = '''
from __future__ import annotations

import os
import time
from dataclasses import dataclass

import numpy as np
from tuning import GAIN


@dataclass
class Mine:
    gain: float = GAIN
    pause: float = 0.0

    def reset(self, problem, rng):
        time.sleep(self.pause)
        self.u, self.t, self.rng = np.zeros(problem.input_dim), 0, rng

    def act(self, observation):
        return self.u + 0.01 * self.rng.random()

    def update(self, observation, info):
        self.u, self.t = self.u - self.gain * info["grad_x"][[2, 0]], self.t + 1


@dataclass
class Faulty(Mine):
    """Goes wrong at step 7, on the seed 1 alone."""

    how: str = "raise"

    def reset(self, problem, rng):
        super().reset(problem, rng)
        self.doomed = rng.bit_generator.seed_seq.entropy[0] == 1

    def act(self, observation):
        print("chatter")
        if self.doomed and self.t == 6:
            if self.how == "nan":
                return self.u * np.nan
            if self.how == "crash":
                os._exit(3)
            if self.how == "hang":
                time.sleep(600)
            raise KeyError("no such gain")
        return self.u


def proportional(x):
    return 0.4 - 0.1 * x[[2, 0]]
'''


def write_agents(folder, gain=0.01):
    (folder / "mine.py").write_text(AGENTS)
    (folder / "tuning.py").write_text(f"GAIN = {gain}\n")
