"""Our named observations, worked out from a view, for users' functions to build on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.threads import Rows
from lawn_env.frames import Frames
from lawn_env.modes import as_modes
from lawn_env.nodes import Nodes
from lawn_env.observations import OBSERVERS
from lawn_env.observations.observer import Vectors
from lawn_env.scenario import Scenario
from lawn_env.view import SlotView


class _BatchOfOne(NamedTuple):
    scenario: Scenario
    observed: Frames
    previous_modes: NDArray[np.int8]
    view: SlotView

    def known_nodes(self) -> Nodes:
        nodes = self.view._known_nodes()
        return nodes._replace(motion=nodes.motion[None])

    def observed_nodes(self) -> Nodes:
        if self.scenario.is_steered and self.scenario.csi_delay_slots:
            raise ValueError(
                "under csi_delay_slots a view has steered UAVs where they are now, and not their "
                "old places, so it cannot give 'geometry'; use 'motion'"
            )
        return self.known_nodes()


def observe(view: SlotView, name: str = "features") -> Vectors:
    """The observation called `name`, exactly as the environment would show it in that slot.

    The numbers that steering adds after any observation are left out.
    """
    if not (isinstance(name, str) and name in OBSERVERS):
        raise ValueError(f"name must be one of {', '.join(map(repr, OBSERVERS))}, got {name!r}")
    scenario, observer, frames = view.scenario, OBSERVERS[name], Frames.of([view.snapshot])
    if frames.sizes != scenario.sizes:
        raise ValueError("the view's snapshot does not have the sizes of its scenario")
    modes = np.array([as_modes(view.previous_modes, scenario.num_aps)])
    out = np.empty((1, observer.size(scenario)), np.float32)
    observer.write(_BatchOfOne(scenario, frames, modes, view), Rows([0], scenario.sizes), out)
    return out[0]
