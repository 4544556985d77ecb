"""What a picture of an episode shows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.scenario import Scenario, ScenarioError
from lawn_env.scenario.knowledge_rules import check_belief

RENDER_MODES = ("rgb_array", "human")
RENDER_FPS = 25
HISTORY_SLOTS = 200


class Scene(NamedTuple):
    """The slot last scored and the n slots up to it, oldest first.

    Before an episode's first step there is one position, no rate, and every AP receives.
    """

    slot: int
    modes: NDArray[np.int8]  # (M,)
    covariances: NDArray[np.complex128]  # (M, Na, Na), watts
    uav_positions_m: NDArray[np.float64]  # (n, K, 3)
    eve_positions_m: NDArray[np.float64]  # (n, E, 3), or (n, 3) of one Eve
    secrecy_rates: NDArray[np.float64]  # (n, K), or (0, K) before the first step
    # Which pairs of nodes have no line of sight: square, over APs, UAVs and then Eves.
    blocked: NDArray[np.bool_] | None = None
    goals_m: NDArray[np.float64] | None = None  # (K, 3), of steered UAVs
    routes_m: NDArray[np.float64] | None = None  # (slot + 1, K, 3), all that those have flown
    believed_m: NDArray[np.float64] | None = None  # (S, K + E, 3), in each sample of the belief

    @property
    def eves_m(self) -> NDArray[np.float64]:
        return self.eve_positions_m.reshape(len(self.eve_positions_m), -1, 3)


def shows_belief(scenario: Scenario) -> bool:
    """Whether some node's place is uncertain, and the scenario's models can say where it may be."""
    try:
        check_belief(scenario)
    except ScenarioError:
        return False
    uncertain = (
        scenario.csi_delay_slots + scenario.mode_timing.oldest_s > 0
        or scenario.eve_knowledge == "region"
    )
    return uncertain and scenario.trace is None
