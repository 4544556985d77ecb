"""What reading or using a track can raise."""


class TrackError(ValueError):
    """A track cannot be read or used; the message names the cause and any option that mends it."""


class MissingTrackError(TrackError, FileNotFoundError):
    """The track's file does not exist."""


class TrackWarning(UserWarning):
    """A track was read on an assumption that its user should check."""
