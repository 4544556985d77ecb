"""The account of how a file became a track."""

import warnings
from dataclasses import dataclass, field

from lawn_env.tracks.errors import TrackWarning


@dataclass(frozen=True)
class TrackReport:
    """What was detected in a file, what was dropped, and what had to be assumed.

    `detected` holds (topic, finding) pairs and `dropped` holds (reason, number of rows) pairs;
    `dict()` turns either into a mapping. `str(report)` is meant for people.
    """

    detected: tuple[tuple[str, str], ...] = ()
    dropped: tuple[tuple[str, int], ...] = ()
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        dropped = ", ".join(f"{count} ({reason})" for reason, count in self.dropped)
        lines = [f"{topic}: {finding}" for topic, finding in self.detected]
        lines.append(f"dropped: {dropped or 'nothing'}")
        lines.extend(f"warning: {warning}" for warning in self.warnings)
        return "\n".join(lines)


@dataclass
class Notes:
    """A report in the making, passed to each stage of reading."""

    detected: dict[str, str] = field(default_factory=dict)
    dropped: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def drop(self, reason: str, count: int) -> None:
        """Count rows that were left out."""
        if count:
            self.dropped[reason] = self.dropped.get(reason, 0) + int(count)

    def publish(self, source: str) -> TrackReport:
        """Issue the warnings and return the finished report."""
        distinct = tuple(dict.fromkeys(self.warnings))
        for message in distinct:
            warnings.warn(f"{source}: {message}", TrackWarning, stacklevel=3)
        return TrackReport(tuple(self.detected.items()), tuple(self.dropped.items()), distinct)
