"""Recorded flights and mission plans: read them, place them among the APs, sample them."""

from lawn_env.tracks.errors import TrackError, TrackWarning
from lawn_env.tracks.placement import place_tracks
from lawn_env.tracks.reading import read_track
from lawn_env.tracks.report import TrackReport
from lawn_env.tracks.track import Track

__all__ = ["Track", "TrackError", "TrackReport", "TrackWarning", "place_tracks", "read_track"]
