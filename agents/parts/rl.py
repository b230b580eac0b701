"""What `ppo`, `sac` and `td3` share: their arguments and the two protocols."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from onc_gym.arrays import Array
from onc_gym.errors import InputError, unknown
from onc_gym.problem import Problem
from onc_gym.rl.archive import describe
from onc_gym.rl.frozen import Frozen
from onc_gym.rl.library import require
from onc_gym.rl.stretches import training_stretch
from onc_gym.rl.view import check_view, gradient_entries
from onc_gym.scenario import Scenario

from .arguments import count, positive

if TYPE_CHECKING:
    from .rl_online import Online

PROTOCOLS = ("pretrained", "online")
FEWEST_STEPS = 50
SEEDS = 2**20


def discount(problem: Problem) -> float:
    """Look ahead two steps and a third of the settling time: further only adds noise."""
    return 1 - 1 / (2 + problem.settling_time / 3)


class Reinforcement(ABC):
    """An agent on a Stable-Baselines3 algorithm. A subclass names it and gives its tuning.

    `protocol="pretrained"` trains for at most `steps` steps on episodes that are never scored,
    from the training seed `seed`, and then freezes the policy. `"online"` starts each episode from
    a blank model. `gradient` and `history` are those of `make_rl_env`, and `options` replace the
    tuned arguments of the library's class.
    """

    algorithm: ClassVar[str]
    default_steps: ClassVar[int]
    needs: tuple[str, ...] = ()

    def __init__(
        self,
        steps: int | None = None,
        protocol: str = "pretrained",
        gradient: bool | None = None,
        history: int = 1,
        seed: int = 0,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        require()
        check_view(gradient, history)
        if protocol not in PROTOCOLS:
            raise InputError(unknown("protocol", protocol, PROTOCOLS))
        if protocol == "online" and (steps is not None or seed != 0):
            raise InputError("steps and seed are for pretraining; online, the episode sets both")
        if steps is not None and count("steps", steps) < FEWEST_STEPS:
            raise InputError(f"steps must be at least {FEWEST_STEPS}, got {steps}")
        if not (isinstance(seed, Integral) and 0 <= seed < SEEDS):
            raise InputError(f"seed must be a whole number from 0 to {SEEDS - 1}, got {seed!r}")
        if not isinstance(options, Mapping | None):
            raise InputError(f"options must be a dict, such as {{'gamma': 0.9}}, got {options!r}")
        gamma = positive("options: gamma", (options or {}).get("gamma"), zero=True)
        if gamma is not None and gamma > 1:
            raise InputError(f"options: gamma must be at most 1, got {gamma}")
        self.steps: int = int(steps or self.default_steps)
        self.protocol: str = protocol
        self.gradient: bool | None = gradient
        self.history: int = int(history)
        self.seed: int = int(seed)
        self.options: dict[str, Any] = dict(options or {})
        self.pretrains: bool = protocol == "pretrained"
        self.mark = f"pretrained, {self.steps:,} steps" if self.pretrains else "online"
        self._saved: bytes | None = None

    @abstractmethod
    def tuning(self, problem: Problem) -> dict[str, Any]:
        """The arguments of the library's class, for this agent's protocol."""

    def _arguments(self, problem: Problem) -> dict[str, Any]:
        return {"gamma": discount(problem)} | self.tuning(problem) | self.options

    def refusal(self, scenario: Scenario) -> str | None:
        try:
            gradient_entries(scenario.problem, self.gradient)
            if self.pretrains:
                training_stretch(scenario)
        except InputError as error:
            return str(error)
        return None

    def pretrain(
        self, scenario: Scenario, watch: Callable[[int, float], None] | None = None
    ) -> bytes:
        """A model file. `watch` is told the steps so far and the latest mean cost of a step."""
        from .rl_training import train

        return train(self, scenario, self._arguments(scenario.problem), watch)

    def restore(self, saved: bytes) -> None:
        self._saved = saved

    def reset(self, problem: Problem, rng: np.random.Generator) -> None:
        self._episode: Frozen | Online
        self._settings: dict[str, Any] = {"protocol": self.protocol}
        if not self.pretrains:
            from . import rl_online

            arguments = self._arguments(problem)
            self._episode = rl_online.Online(self, problem, rng, arguments)
            self._settings |= {"history": self.history, "discount": arguments["gamma"]}
        elif self._saved is not None:
            self._episode = Frozen(self._saved)
            notes = describe(self._saved)
            self._settings |= {key: notes[key] for key in ("history", "discount", "steps", "seed")}
        else:
            raise InputError(
                "the agent is not trained: run it through onc_gym.evaluate, or call "
                "agent.restore(agent.pretrain(env.unwrapped.scenario)) first"
            )
        self._settings["gradient"] = gradient_entries(problem, self.gradient) > 0

    def act(self, observation: Array) -> Array:
        return self._episode.act(observation)

    def update(self, observation: Array, info: dict[str, Any]) -> None:
        self._episode.update(observation, info)

    def settings(self) -> dict[str, Any]:
        return dict(self._settings)


class OffPolicy(Reinforcement):
    """The tuning that `sac` and `td3` have in common.

    An input shows in the next step's cost, not in its own, so the critics learn from returns over
    several steps. From single ones they learn its effect late, and the actor overshoots.
    """

    def tuning(self, problem: Problem) -> dict[str, Any]:
        import torch

        from .rl_training import falling

        networks = {
            "net_arch": {"pi": [32], "qf": [64, 64]},
            "optimizer_class": torch.optim.AdamW,
            "optimizer_kwargs": {"weight_decay": 0.2, "fused": torch.__version__ >= "2.4"},
        }
        if not self.pretrains:
            return {
                "buffer_size": min(problem.horizon, 100_000),
                "learning_starts": 32,
                "n_steps": 3,
                "batch_size": 64,
                "tau": 0.01,
                "learning_rate": falling(3e-3),
                "policy_kwargs": networks,
            }
        return {
            "buffer_size": self.steps // 3,  # forgets the costly first steps, whose noise is large
            "learning_starts": 0,
            "train_freq": 2,
            "n_steps": 2,
            "batch_size": 256,
            "tau": 0.01,
            "learning_rate": falling(4e-3),
            "policy_kwargs": networks,
        }
