"""What is marked on a picture of the band."""

from string import ascii_uppercase
from typing import NamedTuple

# T.012 Annex H: channels A to S, 3 kHz apart.
CHANNELS_HZ = {letter: 406_022_000 + 3000 * n for n, letter in enumerate(ascii_uppercase[:19])}


class Extent(NamedTuple):
    duration_s: float
    bandwidth_hz: float


# By generation: a long message and its main lobe (T.001 §2.2), and twice the chip rate (T.018 §2.3).
BURST_EXTENTS = {1: Extent(0.52, 1600.0), 2: Extent(1.0, 76_800.0)}
