"""Samples from a radio, the network or the simulator, as they happen. See docs/capture.md."""

from geolut.sources.live.conditions import Notice
from geolut.sources.live.source import LiveSource
from geolut.sources.radios.settings import RadioSettings
from geolut.sources.radios.tuning import DownlinkList

__all__ = ["DownlinkList", "LiveSource", "Notice", "RadioSettings"]
