"""What is marked on a picture of the band."""

from string import ascii_uppercase
from typing import NamedTuple

from geolut.beacon.durations import BURST_S

# T.012 Annex H: channels A to S, 3 kHz apart.
CHANNELS_HZ = {letter: 406_022_000 + 3000 * n for n, letter in enumerate(ascii_uppercase[:19])}


class Extent(NamedTuple):
    duration_s: float
    bandwidth_hz: float


# By generation: a long message and its main lobe (T.001 §2.2), and twice the chip rate (T.018 §2.3).
BURST_EXTENTS = {1: Extent(BURST_S[1], 1600.0), 2: Extent(BURST_S[2], 76_800.0)}
