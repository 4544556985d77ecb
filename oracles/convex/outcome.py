"""How the solve of one convex problem ended."""

from typing import Literal

Outcome = Literal["solved", "inaccurate", "failed"]
