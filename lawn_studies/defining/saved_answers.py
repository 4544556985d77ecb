"""A method that ran elsewhere: its modes and AN for each slot of the traces, in a MATLAB file."""

import re
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from lawn_env import Scenario, Snapshot, TraceSet, limits
from lawn_env.files import matlab
from lawn_env.rates import feasible_covariances
from lawn_env.traces import layout
from oracles import Policy, SlotView

_AXES: dict[str, list[layout.Axes]] = {
    "modes": [("n", "M")],
    "covariances": [("n", "M", "Na", "Na")],
    "uav_ap": layout.ARRAYS["uav_ap"],
}
_SINGLE_PRECISION = 1e-6


class SavedAnswers(Policy):
    """Plays the file's rows, which follow the slots of the scenario's traces, end to end."""

    def __init__(self, path: str, scenario: Scenario) -> None:
        if (traces := scenario.traces) is None:
            raise ValueError("its answers belong to a trace: set channel_trace to the one it read")
        self._firsts, self._row = np.cumsum([0, *map(len, traces)]), 0
        arrays, self._unread = _read(Path(path), traces)
        self._is_tied = "uav_ap" in arrays
        if self._is_tied:
            _check_channels(arrays["uav_ap"], traces, self._firsts)
        self._modes = _checked_modes(arrays["modes"])
        self._covariances = arrays.get("covariances")
        if self._covariances is not None:
            _check_covariances(self._covariances, self._modes, scenario, traces)
            self.an_solver = self.saved_an

    def reset(self, env: gym.Env) -> None:
        core: Any = env.unwrapped
        scenario, seed = core.scenario, core.np_random_seed
        self._start = self._firsts[scenario.sample_of(seed)] + scenario.first_slot_of(seed)

    def act(self, observation: Any, view: SlotView) -> NDArray[np.int8]:
        self._row = self._start + view.slot
        return self._modes[self._row]

    def saved_an(self, snapshot: Snapshot, modes: NDArray[np.int8]) -> Any:
        assert self._covariances is not None
        return self._covariances[self._row]

    def study_notes(self, seeds: range) -> list[str]:
        notes = [
            "was computed elsewhere. Its answers are feasible, and were scored like any other, "
            "but we cannot know what it saw of the trace, or how long it took."
        ]
        if not self._is_tied:
            notes.append("has no copy of uav_ap, so only its size shows that it is of this trace.")
        if self._unread:
            notes.append(f"has variables that were not used: {', '.join(self._unread[:20])}.")
        return notes


def _read(path: Path, traces: TraceSet) -> tuple[dict[str, Any], list[str]]:
    """The arrays that we know, and the names of the others."""
    if not matlab.recognises(path):
        raise ValueError("it is not a MATLAB file of version 5 to 7.3")
    listed = matlab.variables(path)
    found = matlab.read(path, [name for name in _AXES if name in listed], limits.MAX_TRACE_BYTES)
    if "modes" not in found:
        held = ", ".join([f"{name} ({each})" for name, each in listed.items()][:30]) or "nothing"
        raise ValueError(
            f"the file has {held}, but needs modes (slots, M), and may have covariances "
            "(slots, M, Na, Na) and a copy of the trace's uav_ap"
        )
    if texts := [name for name, value in found.items() if isinstance(value, str)]:
        raise ValueError(f"{texts[0]} must hold numbers, not text")
    sizes = dict(zip(("M", "Na", "K"), traces[0].sizes, strict=False), n=sum(map(len, traces)))
    try:
        arrays = layout.with_axes_restored(found, _AXES, sizes)
    except ValueError as error:
        raise ValueError(f"{error}; it needs one row for each slot of channel_trace") from None
    return arrays, [name for name in listed if name not in found]


def _check_channels(copied: NDArray[Any], traces: TraceSet, firsts: NDArray[Any]) -> None:
    for index, part in enumerate(np.split(copied, firsts[1:-1])):
        if not np.allclose(part, traces[index].uav_ap, rtol=_SINGLE_PRECISION, atol=0):
            raise ValueError(
                f"its uav_ap is not that of {traces.name_of(index)}, so its answers are for "
                "another trace, or for the traces in another order"
            )


def _checked_modes(modes: NDArray[Any]) -> NDArray[np.int8]:
    if len(wrong := np.argwhere(~np.isin(modes, (0, 1)))):
        slot, ap = wrong[0]
        raise ValueError(
            f"modes({slot + 1}, {ap + 1}) is {modes[slot, ap]}, but must be exactly 1 to receive "
            "or 0 to jam"
        )
    return np.ascontiguousarray(modes.real, np.int8)


def _check_covariances(
    covariances: NDArray[Any], modes: NDArray[np.int8], scenario: Scenario, traces: TraceSet
) -> None:
    """Feasibility depends on the powers alone, which are the scenario's and not the trace's."""
    uav_ap, ap_ap, uav_eve, ap_eve = (link[0] for link in traces[0].distinct_frames)
    network = Snapshot(uav_ap, ap_ap, uav_eve, ap_eve, *scenario.powers)
    for slot, answer in enumerate(zip(modes, covariances, strict=True)):
        try:
            feasible_covariances(network, *answer)
        except ValueError as error:
            fault = re.sub(r"\[(\d+)\]", lambda ap: f" of AP {int(ap[1]) + 1}", str(error))
            raise ValueError(
                f"in row {slot + 1}, {fault} (rows and APs count from 1, and AN is in watts)"
            ) from None
