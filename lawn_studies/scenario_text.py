"""Scenarios, described for people."""

from lawn_env import Scenario, Track


def track_reports(scenario: Scenario) -> list[str]:
    """For each flight log, what it holds and how it was read."""
    tracks = [*(scenario.tracks or ()), scenario.eve_track]
    return [f"{track!r}\n{track.report}" for track in tracks if isinstance(track, Track)]
