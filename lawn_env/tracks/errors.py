"""What reading or using a track can raise."""

from lawn_env.extras import MissingExtraError


class TrackError(ValueError):
    """A track cannot be read or used; the message names the cause and any option that mends it."""


class MissingTrackError(TrackError, FileNotFoundError):
    """The track's file does not exist."""


class MissingReaderError(TrackError, MissingExtraError):
    """The file's format needs an extra that is not installed."""


class TrackWarning(UserWarning):
    """A track was read on an assumption that its user should check."""
