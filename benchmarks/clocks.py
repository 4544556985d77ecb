"""A step with no AN on the continuous clock, against one on the slotted clock. They take turns."""

import itertools
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from mode_selectors import print_row

import lawn_env

TURNS = 20
CLOCKS: dict[str, dict[str, Any]] = {
    "slotted": {},
    "continuous": {"clock": "continuous"},
    "latency of 10 ms": {"clock": "continuous", "mode_latency_s": 0.01},
    "latency of 100 s": {"clock": "continuous", "mode_latency_s": 100.0},
}


def episode_timer(count: int, **fields: Any) -> Callable[[], float]:
    """Gives the processor time of one episode, with its reset."""
    env: Any = lawn_env.make_env(an_solver="none", **fields)
    if count > 1:
        env = lawn_env.make_vector_env(count, an_solver="none", num_threads=1, **fields)
    env.reset(seed=0)
    modes = np.ones(env.action_space.shape, np.int8)

    def seconds() -> float:
        started = time.thread_time()
        env.reset()
        for _ in range(env.scenario.episode_slots):
            env.step(modes)
        return time.thread_time() - started

    return seconds


def main() -> None:
    # A UAV that flew straight for 100 s before time 0 may have been above the 3GPP model's range.
    warnings.filterwarnings("ignore", "channel: a node is above")
    print_row("channel", "environments", *list(CLOCKS)[1:])
    print_row(*["---"] * (len(CLOCKS) + 1))
    for channel, count in itertools.product(("mmwave", "3gpp-uma"), (1, 64)):
        timers = [episode_timer(count, channel=channel, **fields) for fields in CLOCKS.values()]
        slotted, *others = np.median([[timer() for timer in timers] for _ in range(TURNS)], axis=0)
        print_row(f"`{channel}`", count, *(f"{each / slotted:.2f}" for each in others))


if __name__ == "__main__":
    main()
