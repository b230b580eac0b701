import subprocess
import sys

import pytest

import onc_gym.rl
from onc_agents.ppo import Ppo
from onc_agents.sac import Sac
from onc_agents.td3 import Td3
from onc_gym import InputError

PROGRAM = """
import sys, onc_gym, onc_gym.cli.train, onc_gym.rl.saved
from onc_agents import ppo, sac, td3

env = onc_gym.RecordRegret(onc_gym.make_rl_env(render_mode="rgb_array"))
env.reset(seed=0)
env.step(env.action_space.sample())
for kind in (ppo.Ppo, sac.Sac, td3.Td3):
    try:
        kind().refusal(env.unwrapped.scenario)
    except onc_gym.InputError:
        pass
assert not sys.modules.keys() & {"torch", "stable_baselines3", "matplotlib"}
"""


def test_only_training_and_playing_import_torch():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)


@pytest.mark.parametrize("use", [Ppo, Sac, Td3, lambda: onc_gym.rl.RegretCallback])
def test_without_the_extra_the_error_gives_the_install_command(use, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    with pytest.raises(InputError, match=r'pip install "\.\[rl\]"'):
        use()
