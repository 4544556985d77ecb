"""The heuristic's theta, which the paper leaves open, tuned on draws that no claim is judged on."""

import numpy as np

from lawn_env import Scenario
from lawn_studies.comparison import compare

DRAWS, QUICK_DRAWS = 100, 10
_FIRST_SEED = 3_000_000_000
_MOST_CANDIDATES = 16


def tuning_seeds(judged: range, quick: bool) -> range:
    """Seeds that are not among `judged`."""
    count = QUICK_DRAWS if quick else DRAWS
    overlaps = judged.start < _FIRST_SEED + count and judged.stop > _FIRST_SEED
    first = 0 if overlaps else _FIRST_SEED
    return range(first, first + count)


def tuned_theta(scenario: Scenario, seeds: range) -> float:
    """The share of receivers with the highest mean rate. At least one AP receives, and one jams."""
    aps = scenario.num_aps
    counts = np.unique(np.linspace(1, max(aps - 1, 1), _MOST_CANDIDATES).round())
    thetas = [float(count / aps) for count in counts]
    summary = compare(
        [heuristic_with(theta) for theta in thetas],
        scenario,
        episodes=len(seeds),
        seed=seeds.start,
        optimum=False,
        workers=1,
        progress=False,
    ).summary
    return thetas[summary["secrecy_rate"].argmax()]


def heuristic_with(theta: float) -> str:
    """The policy's name."""
    return f"heuristic:receive_fraction={theta!r}"
