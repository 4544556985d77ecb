"""Score a rule of your own against the oracles. Run `python examples/custom_policy.py`."""

import numpy as np
from numpy.typing import NDArray

import lawn_studies
from lawn_env import feature_names

COLUMNS = feature_names(num_uavs=2)


def jam_if_it_pays(observation: NDArray[np.float32]) -> NDArray[np.bool_]:
    """The two APs that cost Eve most, for the least loss to the weaker UAV, jam."""
    rows = observation.reshape(-1, len(COLUMNS))
    harm_to_eve = rows[:, COLUMNS.index("uav0_eve_rate_lost")]
    loss_to_uav = rows[:, COLUMNS.index("uav0_rate_lost_without")]
    receives = np.ones(len(rows), dtype=bool)
    receives[np.argsort(loss_to_uav - harm_to_eve)[:2]] = False
    return receives


def main() -> lawn_studies.Results:
    policies = [jam_if_it_pays, "pretrained", "optimal", "heuristic", "random"]
    return lawn_studies.compare(
        policies, episodes=30, episode_slots=5, reference="heuristic", workers=1
    )


if __name__ == "__main__":
    print(main())
