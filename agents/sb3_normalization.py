"""Whether a Stable-Baselines3 model read normalised observations, and the file that says how."""

import itertools
import os
import pickle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box, Space
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecNormalize

from lawn_env import Scenario
from lawn_env.faces.actions import ActionKind
from lawn_env.faces.layout import observation_parts
from lawn_env.observations import features
from lawn_env.observations.steering import steering_names

_MOST_CANDIDATES = 200


class Layout(NamedTuple):
    """Where an observation holds the previous modes, and whether it is `LAWNSteer-v0`'s."""

    steered_uavs: int
    mode_columns: slice
    needs_a_one: bool = False

    def looks_raw(self, observations: NDArray[Any] | None) -> bool:
        """In raw observations the previous modes are exactly 0 or 1."""
        if observations is None:
            return False
        modes = observations[:, self.mode_columns]
        return bool(np.isin(modes, (0, 1)).all() and (modes.any() or not self.needs_a_one))


def layout_of(scenario: Scenario) -> Layout | None:
    """That of a scenario's observations, or None if no part is known to hold the modes."""
    aps, end = scenario.num_aps, 0
    for name, size in observation_parts(scenario):
        end += size
        if name in ("features", "csi", "geometry"):
            step = size // aps if name == "features" else 1
            return Layout(
                scenario.controls.move_size // 3, slice(end - 1 - step * (aps - 1), end, step)
            )
    return None


def possible_layouts(space: Space[Any], kind: ActionKind | None) -> list[Layout]:
    """The layouts that fit a model's spaces. A Box of actions may end in velocities."""
    if kind is None or not (
        isinstance(space, Box) and len(space.shape) == 1 and space.is_bounded()
    ):
        return []
    layouts, most_uavs = [], (kind.num_aps - 1) // 3 if kind.name == "continuous" else 0
    # "geometry" has columns of zeros, which stay so when normalised, and could pass for modes.
    may_be_geometry = (space.shape[0] - 4 * kind.num_aps) % 6 == 0
    for steered in range(most_uavs + 1):
        aps = kind.num_aps - 3 * steered
        size = space.shape[0] - (len(steering_names(steered)) if steered else 0)
        columns, spare = divmod(size, aps)
        uavs, odd = divmod(columns - len(features.PER_AP), features.UAV_COLUMNS)
        if space.high.max() != features.LARGEST:
            if size > aps:
                doubtful = may_be_geometry and steered > 0
                layouts.append(Layout(steered, slice(size - aps, size), doubtful))
        elif not spare and not odd and steered in (0, uavs):
            layouts.append(Layout(steered, slice(columns - 1, size, columns)))
    return layouts


def statistics_beside(model_path: Path) -> list[Path]:
    """Saved `VecNormalize`s in the model's folder, or one below as in RL Zoo. None is run."""
    folder = model_path.parent
    candidates = itertools.chain(folder.glob("*.p*k*l*"), folder.glob("*/vecnormalize.pkl"))
    return sorted(filter(_names_vec_normalize, itertools.islice(candidates, _MOST_CANDIDATES)))


def _names_vec_normalize(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return b"VecNormalize" in file.read(256)
    except OSError:
        return False


def load_statistics(path: str | os.PathLike[str]) -> VecNormalize:
    """Unpickle what `VecNormalize.save` wrote."""
    with Path(path).open("rb") as file:
        try:
            statistics = pickle.load(file)
        except Exception as error:  # Unpickling can raise anything.
            raise ValueError(
                f"{path} is not a saved VecNormalize: {type(error).__name__}: {error}"
            ) from error
    if not isinstance(statistics, VecNormalize):
        raise ValueError(f"{path} is not a saved VecNormalize, but a {type(statistics).__name__}")
    return statistics
