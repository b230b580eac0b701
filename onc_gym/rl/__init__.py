"""Reinforcement learning. Only `RegretCallback` needs Stable-Baselines3, and only on first use."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .callback import RegretCallback

__all__ = ["RegretCallback"]


def __getattr__(name: str) -> Any:
    if name != "RegretCallback":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .library import require

    require("RegretCallback")
    from .callback import RegretCallback

    return RegretCallback
