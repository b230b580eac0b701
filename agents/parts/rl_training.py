"""The pretrained protocol: Stable-Baselines3's own loop, on episodes that are never scored."""

from collections.abc import Callable
from copy import deepcopy
from inspect import signature
from math import sqrt
from typing import TYPE_CHECKING, Any

import numpy as np
from gymnasium import Env
from gymnasium.wrappers import TransformReward
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv

from onc_gym.errors import InputError, unknown
from onc_gym.rl import pilot
from onc_gym.rl.archive import pack
from onc_gym.rl.library import algorithm, isolated
from onc_gym.rl.stretches import FIRST_SEED, fingerprint, shortened, training_stretch
from onc_gym.rl.view import View
from onc_gym.rl.wrappers import ScaledControl
from onc_gym.scenario import Scenario

from .rl_actor_critic import steady

if TYPE_CHECKING:
    from .rl import Reinforcement

ENVIRONMENTS = 8


def falling(rate: float) -> LinearSchedule:
    """A learning rate that falls to zero as the steps run out."""
    return LinearSchedule(rate, 0.0, 1.0)


def build(name: str, env: Env[Any, Any] | VecEnv, seed: int, arguments: dict[str, Any]) -> Any:
    """A model on the CPU that writes no logs."""
    constructor = algorithm(name)
    known = signature(constructor).parameters.keys() - {"policy", "env", "seed", "device"}
    for key in arguments.keys() - known:
        raise InputError(f"options: {unknown(f'{name} option', key, sorted(known))}")
    try:  # the library writes into the dicts that it is given
        model = constructor("MlpPolicy", env, seed=seed, device="cpu", **deepcopy(arguments))
    except (AssertionError, TypeError, ValueError) as error:
        raise InputError(f"options: {name} refused them: {error}") from error
    model.set_logger(Logger(None, []))
    if not isinstance(model, OnPolicyAlgorithm):
        steady(model)
    return model


def reward(view: View, cost: float, discount: float) -> float:
    """Scaled so that values are of order one, whatever the cost's units and the discount."""
    return view.reward(cost) * sqrt(max(1 - discount, 1e-3))


def train(
    agent: "Reinforcement",
    scenario: Scenario,
    arguments: dict[str, Any],
    watch: Callable[[int, float], None] | None,
) -> bytes:
    """Take at most `agent.steps` steps, the pilot's included."""
    stretch, gamma = training_stretch(scenario), arguments["gamma"]
    sample = shortened(stretch, min(pilot.STEPS, agent.steps // 4))
    view, piloted = pilot.measure(sample, agent.gradient, agent.history), sample.horizon

    def make() -> Env[Any, Any]:
        return TransformReward(
            ScaledControl(stretch, view), lambda r: reward(view, -float(r), gamma)
        )

    def on_step(local: dict[str, Any], _: dict[str, Any]) -> bool:
        if watch is not None:
            cost = np.mean([info["cost"] for info in local["infos"]])
            watch(piloted + local["self"].num_timesteps, float(cost))
        return True

    with isolated():
        envs = DummyVecEnv([make] * ENVIRONMENTS)
        model = build(agent.algorithm, envs, FIRST_SEED + ENVIRONMENTS * agent.seed, arguments)
        model.learn(_whole_rollouts(model, agent.steps - piloted), on_step, log_interval=None)
    notes = {
        "scenario": scenario.name,
        "steps": piloted + model.num_timesteps,
        "seed": agent.seed,
        "history": agent.history,
        "discount": gamma,
        "recordings": fingerprint(stretch),
        "rows": stretch.horizon if stretch.recorded else 0,
    }
    return pack(model, notes)


def _whole_rollouts(model: Any, steps: int) -> int:
    """Round down, where the library would round up and overspend."""
    length = model.n_steps if isinstance(model, OnPolicyAlgorithm) else model.train_freq.frequency
    rollout: int = length * ENVIRONMENTS
    if rollout > steps:
        raise InputError(f"steps leaves {steps} for learning, and one rollout takes {rollout}")
    return steps - steps % rollout
