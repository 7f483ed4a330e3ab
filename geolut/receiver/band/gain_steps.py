"""Finds the steps in a radio's gain, which would otherwise bend the envelope of every burst across them."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geolut.dsp.fft import Floats, power
from geolut.receiver.band.channeliser import TICKS, Frame

STEP = 2.0  # in power; a smaller change costs a burst nothing

_CHANNELS, _PER_TICK = 9, 4  # 2 kHz each, so that a burst is loud in few of them
_SMOOTH_TICKS = 15
_EDGE_TICKS = 16  # the frame's ends are faded


def levelled(frame: Frame) -> Frame | None:
    """The frame with its noise level held steady, or None where it is steady already."""
    if not _varies(frame.tick_powers[frame.present > 0]):
        return None
    edges_hz = np.linspace(frame.band.low_hz, frame.band.high_hz, _CHANNELS + 2)[1:-1]
    channels = np.array([frame.channel(frame.bin_of(hz), _PER_TICK * TICKS) for hz in edges_hz])
    powers = power(channels).reshape(_CHANNELS, TICKS, _PER_TICK).mean(axis=2)
    present = np.flatnonzero(frame.present[_EDGE_TICKS:-_EDGE_TICKS]) + _EDGE_TICKS
    powers = powers[:, present] / (np.median(powers[:, present], axis=1, keepdims=True) + np.float32(1e-36))
    # A running median keeps a step sharp.
    padded = np.pad(np.median(powers, axis=0), _SMOOTH_TICKS // 2, mode="edge")
    levels = np.median(sliding_window_view(padded, _SMOOTH_TICKS), axis=1)
    if not _varies(levels) or levels.min() < 1e-6 * levels.max():
        return None
    return replace(frame, gains=np.sqrt(np.interp(np.arange(TICKS), present, levels)).astype(np.float32))


def _varies(powers: Floats) -> bool:
    cells = powers[: len(powers) // 32 * 32].reshape(-1, 32)
    if len(cells) < 4:
        return False
    levels = np.sort(cells, axis=1)[:, 16]
    return bool(levels.max() > STEP * levels.min())
