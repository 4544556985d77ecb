"""Pull the positions out of an ArduPilot text log, in which many kinds of message interleave."""

import re

from lawn_env.tracks.errors import TrackError

# The fused position is preferred to the raw GPS.
_MESSAGES = ("POS", "GPS")


def position_table(text: str) -> str:
    """Return one message's rows under its header, with every row still on its own line number."""
    for name in _MESSAGES:
        header = re.search(rf"^FMT, *\d+, *\d+, *{name}, *\w+, *(.*)$", text, re.MULTILINE)
        if header and f"\n{name}," in text:
            rows = [
                line.partition(",")[2] if line.startswith(f"{name},") else ""
                for line in text.split("\n")[1:]
            ]
            return "\n".join([header[1], *rows])
    raise TrackError("the ArduPilot log has no POS or GPS messages")
