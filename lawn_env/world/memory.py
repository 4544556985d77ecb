"""How much state a batch of episodes holds."""

import math

from lawn_env import limits
from lawn_env.channels.batches import episode_bytes
from lawn_env.motion import COLUMNS
from lawn_env.scenario import Scenario
from lawn_env.scenario.knowledge_rules import is_exact
from lawn_env.snapshot import channel_shapes
from lawn_env.timing import CONTINUOUS

# It is fixed, so that a flight is rounded alike whatever the slots are.
STRETCH_S = 128


def stretch_slots(scenario: Scenario) -> int:
    return min(scenario.controls.stretch_slots, scenario.episode_slots)


def motion_slots(scenario: Scenario) -> int:
    return stretch_slots(scenario) + scenario.csi_delay_slots + 1


def knot_seconds(scenario: Scenario) -> int:
    """The length of the continuous clock's ring: from the oldest decision to a stretch ahead."""
    return math.ceil(scenario.oldest_s + 2 * scenario.slot_s) + STRETCH_S + 8


def check_memory(scenario: Scenario, count: int, beliefs: bool = False) -> None:
    """Refuse a batch whose state would pass the limit, before any of it is allocated."""
    frame = sum(map(math.prod, channel_shapes(*scenario.sizes).values()))
    frames, numbers = scenario.csi_delay_slots + 1, motion_slots(scenario) * COLUMNS
    timings, state = (
        len({scenario.mode_timing, scenario.an_timing}),
        episode_bytes(scenario._with_first_eve()),
    )
    if scenario.clock == CONTINUOUS:
        frames, numbers, state = 1 + timings, knot_seconds(scenario) * 3, 2 * state
    motion, copies = numbers * scenario.num_nodes, 1 if is_exact(scenario) else 2
    samples = scenario.belief_samples if beliefs or scenario.designer.takes_beliefs else 0
    ring = (16 * frame * frames + state * scenario.num_eves) * copies
    size = count * (ring + 16 * frame * samples * timings + 8 * motion)
    if size > limits.MAX_STATE_BYTES:
        raise ValueError(
            f"num_envs={count}, num_aps={scenario.num_aps}, "
            f"scattered_paths={scenario.scattered_paths}"
            f"{f', belief_samples={samples}' if samples else ''} and "
            f"csi_delay_slots={scenario.csi_delay_slots} need {size / 2**30:.0f} GiB of state; "
            f"the limit is {limits.MAX_STATE_BYTES // 2**30} GiB"
        )
