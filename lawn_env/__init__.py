"""A Gymnasium benchmark for secure UAV uplinks. Importing it registers the ids in `TASKS`."""

import gymnasium

from lawn_env import moved_modules, scenario
from lawn_env.an_design import SOLVER_NAMES, ANDesign, ANSolution, design_an
from lawn_env.channels import ChannelModel, MmWaveChannel
from lawn_env.env import LAWNSecureEnv, warm_up
from lawn_env.mobility import Airspace, GaussMarkov, Hover, Mobility, RandomWaypoint
from lawn_env.observations import feature_names
from lawn_env.rates import LinkRates, combiners, link_rates, secrecy_rates, secrecy_upper_bound
from lawn_env.recording import record_trace
from lawn_env.scenario import Scenario
from lawn_env.scenario.checks import ScenarioError
from lawn_env.scenario.tasks import TASKS
from lawn_env.snapshot import Channels, Snapshot
from lawn_env.traces import ChannelTrace, TraceSet
from lawn_env.tracks import Track, TrackError, read_track
from lawn_env.vector_env import LAWNSecureVectorEnv

__version__ = "0.2.0"

__all__ = [
    "SOLVER_NAMES",
    "TASKS",
    "ANDesign",
    "ANSolution",
    "Airspace",
    "ChannelModel",
    "ChannelTrace",
    "Channels",
    "GaussMarkov",
    "Hover",
    "LAWNSecureEnv",
    "LAWNSecureVectorEnv",
    "LinkRates",
    "MmWaveChannel",
    "Mobility",
    "RandomWaypoint",
    "Scenario",
    "ScenarioError",
    "Snapshot",
    "TraceSet",
    "Track",
    "TrackError",
    "combiners",
    "design_an",
    "feature_names",
    "link_rates",
    "read_track",
    "record_trace",
    "secrecy_rates",
    "secrecy_upper_bound",
    "warm_up",
]

moved_modules.forward(__name__, {"scenario_fields": "scenario.checks"})
scenario_fields = scenario.checks

# No max_episode_steps: the environment truncates itself, after the scenario's episode_slots.
for _name, _id in TASKS.items():
    gymnasium.register(
        _id,
        entry_point="lawn_env.env:LAWNSecureEnv",
        vector_entry_point="lawn_env.vector_env:LAWNSecureVectorEnv",
        kwargs={} if _name == "paper" else {"scenario": _name},
    )
