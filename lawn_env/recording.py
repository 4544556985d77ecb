"""Records an episode as a channel trace."""

import math
from typing import Any

import numpy as np

from lawn_env import limits
from lawn_env.env import LAWNSecureEnv
from lawn_env.scenario import Scenario, ScenarioSource
from lawn_env.snapshot import Channels, channel_shapes
from lawn_env.traces import ChannelTrace


def record_trace(scenario: ScenarioSource = None, *, seed: int, **fields: Any) -> ChannelTrace:
    """The true channels and positions of the episode that `reset(seed=seed)` starts.

    They do not depend on the actions, so no policy is needed. Keywords are `Scenario` fields.
    """
    scenario = Scenario.resolve(scenario, **fields).replace(
        an_solver="none", observation="features", reward=None, an_cancellation_db=0.0
    )
    per_slot = sum(map(math.prod, channel_shapes(*scenario.sizes).values()))
    if 16 * per_slot * scenario.episode_slots > limits.MAX_TRACE_BYTES:
        raise ValueError(
            f"episode_slots={scenario.episode_slots} would pass the limit of "
            f"{limits.MAX_TRACE_BYTES >> 30} GiB for a trace"
        )
    env = LAWNSecureEnv(scenario)
    env.reset(seed=seed)
    slots = []
    for _ in range(scenario.episode_slots):
        links = [getattr(env.snapshot, name) for name in Channels._fields]
        info = env.step(np.ones(scenario.num_aps))[-1]
        slots.append([*links, info["uav_positions_m"], info["eve_positions_m"]])
    uav_ap, ap_ap, uav_eve, ap_eve, uavs_m, eve_m = map(np.array, zip(*slots, strict=True))
    return ChannelTrace(
        uav_ap,
        ap_ap,
        uav_eve,
        ap_eve,
        scenario.uav_power_dbm,
        scenario.an_power_dbm,
        scenario.ap_noise_dbm,
        scenario.eve_noise_dbm,
        scenario.slot_s,
        uavs_m,
        eve_m if scenario.num_eves > 1 else eve_m[:, 0],
        _ap_positions_m(scenario, seed),
        origin=_origin(scenario, seed),
        independent_slots=scenario.independent_slots,
        num_eves=scenario.num_eves,
        eves_collude=scenario.eves_collude,
    )


def _replayed(scenario: Scenario, seed: int) -> ChannelTrace | None:
    return None if scenario.traces is None else scenario.traces[scenario.traces.index_of(seed)]


def _ap_positions_m(scenario: Scenario, seed: int) -> Any:
    replayed = _replayed(scenario, seed)
    if replayed is None or replayed.ap_positions_m is None or scenario.ap_positions_m:
        return scenario.ap_layout_m
    return replayed.ap_positions_m


def _origin(scenario: Scenario, seed: int) -> str:
    """A replay keeps its trace's origin, which may hold a credit."""
    if (replayed := _replayed(scenario, seed)) is not None:
        return replayed.origin
    model = scenario.channel
    name = model if isinstance(model, str) else type(model).__name__
    return f"lawn_env.record_trace: channel {name}, {scenario.carrier_hz / 1e9:g} GHz, seed {seed}"
