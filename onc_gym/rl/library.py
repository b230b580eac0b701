"""Stable-Baselines3 as an optional dependency, kept away from the process's global state."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..errors import InputError


def require(who: str = "it") -> None:
    """Refuse unless Stable-Baselines3 is installed. This does not import it."""
    if find_spec("stable_baselines3") is None:
        raise InputError(
            f'{who} needs Stable-Baselines3: run pip install ".[rl]" in a clone of onc-gym, '
            "or pip install stable-baselines3. On Linux, install torch's CPU build first to "
            "avoid several gigabytes of CUDA"
        )


def algorithm(name: str) -> Any:
    """The library's class, such as PPO."""
    return getattr(import_module("stable_baselines3"), name)


@contextmanager
def isolated(seed: int = 0) -> Iterator[None]:
    """Seed the global generators that the library draws from, use one thread, then put all back.

    One thread is the fastest for small networks, and makes results the same for any core count.
    """
    import torch

    python, numpy, tensors = random.getstate(), np.random.get_state(), torch.get_rng_state()
    threads = torch.get_num_threads()
    np.random.seed(seed)
    torch.default_generator.manual_seed(seed)
    torch.set_num_threads(1)
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)
        torch.set_rng_state(tensors)
        torch.set_num_threads(threads)
