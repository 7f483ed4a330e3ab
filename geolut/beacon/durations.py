"""How long a burst lasts, by generation (T.001 §2.2.2, T.018 §2.2.2)."""

from geolut.beacon.first.signal import LONG_BURST_S
from geolut.beacon.second import signal as second

BURST_S = {1: LONG_BURST_S, 2: second.BURST_S}
SAME_TRANSMISSION_S = 0.4  # no beacon can start two bursts so close, however they were relayed or timed
