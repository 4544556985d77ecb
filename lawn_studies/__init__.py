"""Comparisons, sweeps, the benchmark and the paper's figures, and the `lawn` command."""

import importlib
from typing import TYPE_CHECKING, Any

from lawn_studies.errors import StudyError

if TYPE_CHECKING:
    from lawn_studies.animation import animate
    from lawn_studies.comparison import compare
    from lawn_studies.defining.own_fields import with_fields
    from lawn_studies.defining.policy_specs import with_an
    from lawn_studies.loading import load, report
    from lawn_studies.maps import eve_map
    from lawn_studies.reproduction import paper
    from lawn_studies.results import Results
    from lawn_studies.running.slurm import slurm_cluster
    from lawn_studies.suite import bench
    from lawn_studies.sweep_file import read_sweep_file
    from lawn_studies.sweeps import sweep

__all__ = [
    "Results",
    "StudyError",
    "animate",
    "bench",
    "compare",
    "eve_map",
    "load",
    "paper",
    "read_sweep_file",
    "report",
    "slurm_cluster",
    "sweep",
    "with_an",
    "with_fields",
]

# Imported on first use: `lawn --help` and the workers need neither pandas nor matplotlib.
_HOMES = {
    "Results": "results",
    "animate": "animation",
    "bench": "suite",
    "compare": "comparison",
    "eve_map": "maps",
    "load": "loading",
    "paper": "reproduction",
    "read_sweep_file": "sweep_file",
    "report": "loading",
    "slurm_cluster": "running.slurm",
    "sweep": "sweeps",
    "with_an": "defining.policy_specs",
    "with_fields": "defining.own_fields",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
