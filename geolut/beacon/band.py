"""The uplink band that both generations share (T.001 §2.3.1, T.018 §2.3.1.1)."""

BAND_CENTER_HZ = 406.05e6
BAND_HALF_WIDTH_HZ = 50e3
