"""What an action sets, and when an episode ends: the modes alone, or the modes and the moves."""

from lawn_env.controls.modes_only import Controls, Pilot, Placement
from lawn_env.controls.steered import STEERED, SteeredControls

__all__ = ["STEERED", "Controls", "Pilot", "Placement", "SteeredControls"]
