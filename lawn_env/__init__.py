"""A Gymnasium benchmark for secure UAV uplinks. Importing it registers the ids in `TASKS`."""

from typing import TYPE_CHECKING, Any

import gymnasium

from lawn_env import moved_modules, scenario
from lawn_env.an_design import SOLVER_NAMES, ANDesign, ANSolution, design_an
from lawn_env.channels import ChannelModel, MmWaveChannel, los_probability, path_loss_db
from lawn_env.env import LAWNSecureEnv, warm_up
from lawn_env.faces.local_view import local_feature_names
from lawn_env.faces.of_a_view import observe
from lawn_env.mobility import Airspace, GaussMarkov, Hover, Mobility, RandomWaypoint
from lawn_env.mobility.steering import Course
from lawn_env.observations import feature_names
from lawn_env.observations.steering import steering_names
from lawn_env.rates import LinkRates, combiners, link_rates, secrecy_rates, secrecy_upper_bound
from lawn_env.ray_tracing import ray_trace
from lawn_env.recording import record_trace
from lawn_env.scenario import Scenario, ScenarioSource
from lawn_env.scenario.checks import ScenarioError
from lawn_env.scenario.tasks import TASK_TABLE, TASKS
from lawn_env.snapshot import Channels, Snapshot
from lawn_env.steer_env import LAWNSteerEnv, LAWNSteerVectorEnv, make_env, make_vector_env
from lawn_env.traces import ChannelTrace, TraceSet
from lawn_env.tracks import Track, TrackError, read_track
from lawn_env.vector_env import LAWNSecureVectorEnv
from lawn_env.view import SlotView

if TYPE_CHECKING:
    from lawn_env.multi_agent import LAWNParallelEnv

__version__ = "0.3.0"

__all__ = [
    "SOLVER_NAMES",
    "TASKS",
    "ANDesign",
    "ANSolution",
    "Airspace",
    "ChannelModel",
    "ChannelTrace",
    "Channels",
    "Course",
    "GaussMarkov",
    "Hover",
    "LAWNSecureEnv",
    "LAWNSecureVectorEnv",
    "LAWNSteerEnv",
    "LAWNSteerVectorEnv",
    "LinkRates",
    "MmWaveChannel",
    "Mobility",
    "RandomWaypoint",
    "Scenario",
    "ScenarioError",
    "SlotView",
    "Snapshot",
    "TraceSet",
    "Track",
    "TrackError",
    "combiners",
    "design_an",
    "feature_names",
    "link_rates",
    "local_feature_names",
    "los_probability",
    "make_env",
    "make_vector_env",
    "observe",
    "parallel_env",
    "path_loss_db",
    "ray_trace",
    "read_track",
    "record_trace",
    "secrecy_rates",
    "secrecy_upper_bound",
    "steering_names",
    "warm_up",
]


def parallel_env(scenario: ScenarioSource = None, **keywords: Any) -> "LAWNParallelEnv":
    """A PettingZoo `ParallelEnv` with one agent for each AP. It needs the extra `pettingzoo`."""
    from lawn_env.multi_agent import LAWNParallelEnv

    return LAWNParallelEnv(scenario, **keywords)


moved_modules.forward(__name__, {"scenario_fields": "scenario.checks"})
scenario_fields = scenario.checks

# No max_episode_steps: the environment truncates itself, after the scenario's episode_slots.
for _name, _task in TASK_TABLE.items():
    _steers = _task.fields.get("mobility") == "steered"
    _kinds = (LAWNSteerEnv, LAWNSteerVectorEnv) if _steers else (LAWNSecureEnv, LAWNSecureVectorEnv)
    _single, _vector = (f"{kind.__module__}:{kind.__name__}" for kind in _kinds)
    gymnasium.register(
        _task.id,
        entry_point=_single,
        vector_entry_point=_vector,
        kwargs={"scenario": _name} if _task.fields else {},
    )
