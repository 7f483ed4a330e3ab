"""IQ and audio recordings, as recorders write them."""

from geolut.sources.files.joining import join_recordings
from geolut.sources.files.opening import open_recording, open_recordings
from geolut.sources.files.recording import DEFAULT_START, Recording

__all__ = ["DEFAULT_START", "Recording", "join_recordings", "open_recording", "open_recordings"]
