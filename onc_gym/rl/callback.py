"""Regret in Stable-Baselines3's logs."""

from stable_baselines3.common.callbacks import BaseCallback

from ..errors import InputError
from .regret import RecordRegret


class RegretCallback(BaseCallback):
    """Logs `regret/COMPARATOR`, the mean over the training episodes since the last log.

    The environment must be wrapped in `RecordRegret`. `regrets` lists (training steps so far,
    regret) for each episode that has ended.
    """

    def __init__(self) -> None:
        super().__init__()
        self.regrets: list[tuple[int, float]] = []

    def _on_training_start(self) -> None:
        if not all(self.training_env.env_is_wrapped(RecordRegret)):
            raise InputError("RegretCallback needs each environment wrapped in RecordRegret")

    def _on_step(self) -> bool:
        for info in self.locals["infos"]:
            if "regret" in info:
                self.regrets.append((self.num_timesteps, info["regret"]))
                self.logger.record_mean(f"regret/{info['comparator']}", info["regret"])
        return True
