import threading

import numpy as np
import pytest

import onc_gym
from onc_agents import Zero


class FixedShape(Zero):
    def act(self, observation):
        return np.zeros(2)


class OwnRandomness(Zero):
    def act(self, observation):
        return self.u + np.random.default_rng().random()


class Remembers(Zero):
    steps = 0

    def act(self, observation):
        self.steps += 1
        return self.u + self.steps / 1000


class HoldsALock(Zero):
    def update(self, observation, info):
        self.lock = threading.Lock()


@pytest.mark.parametrize(
    ("agent", "failure"),
    [
        (FixedShape, "shapes on double-integrator: failed at step 1: the action has shape"),
        (OwnRandomness, "determinism on paper: the inputs differ from step 1"),
        (Remembers, "reset on paper: the inputs differ"),
        (HoldsALock, "pickling on paper: .*cannot pickle"),
    ],
)
def test_each_fault_is_named(agent, failure):
    with pytest.raises(AssertionError, match=f"^{failure}"):
        onc_gym.check_agent(agent)
