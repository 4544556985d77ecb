"""Learned policies. Loading and running a policy needs no torch; training does."""

import importlib
from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from agents.policy import LearnedPolicy, load_policy
    from agents.sb3_models import load_sb3_model
    from agents.training.run import TrainingResult, train
    from agents.vec_env import LAWNVecEnv

PRETRAINED_PATH = Path(__file__).with_name("pretrained.safetensors")
# The names that `load_policy` and `--policies` take in place of a path.
SHIPPED: Mapping[str, Path] = MappingProxyType(
    {"pretrained": PRETRAINED_PATH, "generalist": PRETRAINED_PATH.with_stem("generalist")}
)

__all__ = [
    "PRETRAINED_PATH",
    "SHIPPED",
    "LAWNVecEnv",
    "LearnedPolicy",
    "TrainingResult",
    "load_policy",
    "load_sb3_model",
    "train",
]

_HOMES = {"LearnedPolicy": "policy", "load_policy": "policy"}
_HOMES_WITH_TORCH = {
    "LAWNVecEnv": "vec_env",
    "TrainingResult": "training.run",
    "load_sb3_model": "sb3_models",
    "train": "training.run",
}


def __getattr__(name: str) -> Any:
    home = (_HOMES | _HOMES_WITH_TORCH).get(name)
    if home is None:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in _HOMES_WITH_TORCH:
        from lawn_env.extras import require

        require("stable_baselines3", extra="agents")
    return getattr(importlib.import_module(f"{__name__}.{home}"), name)


def __dir__() -> list[str]:
    return __all__
