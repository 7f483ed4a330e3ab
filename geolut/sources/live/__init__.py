"""Samples from a radio, the network or the simulator, as they happen. See docs/capture.md."""

from geolut.sources.live.conditions import Notice
from geolut.sources.live.settings import RadioSettings
from geolut.sources.live.source import LiveSource

__all__ = ["LiveSource", "Notice", "RadioSettings"]
