"""The first-generation beacon's signal (T.001 §2)."""

CARRIER_S = 0.160
BIT_RATE_BPS = 400.0
DEVIATION_RAD = 1.1
RISE_TIME_S = 150e-6  # of the phase, from 10 to 90 %

SHORT_BITS = 112
LONG_BITS = 144
SHORT_BURST_S = 0.440  # the carrier and the message (§2.2.2)
LONG_BURST_S = 0.520
