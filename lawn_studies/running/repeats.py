"""Checks by behaviour that the code at hand is the code that played a known episode.

No fingerprint covers all that a policy reads: weights, helper modules, globals, the environment.
"""

from collections.abc import Callable

import numpy as np

from lawn_studies.errors import StudyError
from lawn_studies.running.episodes import Columns

RATE_TOLERANCE = 1e-5  # bit/s/Hz
# Another processor or release may round otherwise, which moves our AN solvers within their own
# tolerance and can tip a tie between modes. So where no code is the user's, the mean must agree.
_OUR_TOLERANCE = 2e-3
# A policy that is only a little random may well play alike twice.
_TRIES_FOR_CHANCE = 4


class Differs(StudyError):
    """An episode came out otherwise, and not by chance."""


def first_episode(columns: Columns) -> Columns:
    """The slots of the first seed in a part."""
    chosen = columns["seed"] == columns["seed"][0]
    return {name: values[chosen] for name, values in columns.items()}


def difference(known: Columns, again: Columns, strict: bool = True) -> str | None:
    """The first way in which two plays of an episode differ, in words."""
    where = f"seed {known['seed'][0]}"
    if len(known["slot"]) != len(again["slot"]):
        return f"{where} lasts {len(again['slot'])} slots, not {len(known['slot'])}"
    if not strict and np.abs(known["reward"] - again["reward"]).mean() <= _OUR_TOLERANCE:
        return None
    # Not each UAV's rates: the AN design leaves those of all but the worst partly to rounding.
    for name in ("modes", "reward", "secrecy_rate"):
        if name == "modes":
            same = known[name] == again[name]
        else:
            same = np.isclose(known[name], again[name], 0, RATE_TOLERANCE, equal_nan=True)
        if not same.all():
            slot = int(same.argmin())
            error = f" ({again['error'][slot]})" if again["error"][slot] else ""
            change = f"{name} {again[name][slot]}, not {known[name][slot]}"
            return f"slot {slot} of {where} has {change}{error}"
    return None


def is_random(known: Columns, play: Callable[[list[int]], Columns], strict: bool) -> bool:
    """False if `play` repeats the known episode, and True if it does not even repeat itself.

    Raises:
        Differs: If it steadily plays something else.
    """
    seeds = [int(known["seed"][0])]
    again = play(seeds)
    if (change := difference(known, again, strict)) is None:
        return False
    if any(difference(again, play(seeds)) for _ in range(_TRIES_FOR_CHANCE)):
        return True
    raise Differs(change)
