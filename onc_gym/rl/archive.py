"""A model's file: Stable-Baselines3's own zip, to which `onc train` adds the member onc.json."""

import io
import json
import zipfile
from functools import lru_cache
from typing import Any

from ..errors import InputError
from .library import algorithm, isolated

VERSION = 1
_NOTES = "onc.json"
# A class that can load each kind of policy. A2C's policy is PPO's, and DDPG's is TD3's.
_LOADERS = {
    "clip_range": "PPO",
    "gae_lambda": "A2C",
    "target_entropy": "SAC",
    "policy_delay": "TD3",
}


def pack(model: Any, notes: dict[str, Any]) -> bytes:
    file = io.BytesIO()
    model.save(file)
    with zipfile.ZipFile(file, "a") as archive:
        archive.writestr(_NOTES, json.dumps({"version": VERSION, **notes}, indent=1))
    return file.getvalue()


def describe(saved: bytes) -> dict[str, Any]:
    """The `algorithm`, its training `steps` and any notes, read without importing the library."""
    try:
        with zipfile.ZipFile(io.BytesIO(saved)) as archive:
            data = json.loads(archive.read("data"))
            notes = json.loads(archive.read(_NOTES)) if _NOTES in archive.namelist() else {}
        steps, home = data["num_timesteps"], data["policy_class"]["__module__"]
        newer = notes.get("version", VERSION) > VERSION
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, AttributeError):
        raise InputError("not a model saved by `onc train` or Stable-Baselines3") from None
    if newer:
        raise InputError(
            f"its format, version {notes['version']}, needs a newer release of onc-gym"
        )
    name = next((name for key, name in _LOADERS.items() if key in data), None)
    if name is None or home.startswith("sb3_contrib"):
        raise InputError(
            "only PPO, A2C, SAC, TD3 and DDPG models can be read; evaluate another through a "
            "function that calls its predict"
        )
    return {"algorithm": name, "steps": steps, **notes}


@lru_cache(maxsize=4)
def unpack(saved: bytes) -> Any:
    """The model, for prediction only. All episodes of a process share it."""
    unused = {
        "buffer_size": 1,
        "n_steps": 1,
        "learning_rate": 0.0,
        "lr_schedule": None,
        "clip_range": 0.0,
    }
    loader = algorithm(describe(saved)["algorithm"])
    with isolated():
        try:
            return loader.load(io.BytesIO(saved), device="cpu", custom_objects=unused)
        except Exception as error:
            raise InputError(f"Stable-Baselines3 cannot load it: {error!r:.200}") from error
