"""The second-generation beacon's signal (T.018 §2.2, §2.3)."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

CARRIER_HZ = 406.05e6
CARRIER_TOLERANCE_HZ = 1200.0
CHIP_RATE_HZ = 38_400.0  # on each of I and Q
CHIPS = 38_400
CHIPS_PER_SYMBOL = 256  # a symbol is one bit on I and the next on Q
SYMBOLS = 150
PREAMBLE_SYMBOLS = 25
MESSAGE_BITS = 250
BURST_S = 1.0
ROLL_OFF = 0.8  # of root-raised-cosine chips

# Table 2.2: registers 22 to 0, for I and Q, by whether it is a self-test.
_INITIAL_STATES = {
    False: (0b000_0000_0000_0000_0000_0001, 0b001_1010_1100_0001_1111_1100),
    True: (0b101_0010_1100_1001_1111_0000, 0b011_1100_1110_1001_0010_1000),
}


@cache
def spreading_code(self_test: bool) -> NDArray[np.float32]:
    """The chips of I and of Q as two rows of signal levels: +1 for logic 0 (Table 2.3)."""
    code = 1 - 2 * np.array([_sequence(state) for state in _INITIAL_STATES[self_test]], np.float32)
    code.flags.writeable = False
    return code


def _sequence(state: int) -> list[int]:
    """The output of the shift register X^23 + X^18 + 1 (Figure 2-2)."""
    chips = [state >> register & 1 for register in range(23)]
    for n in range(CHIPS - 23):
        chips.append(chips[n] ^ chips[n + 18])
    return chips


def message_bits(message: int) -> NDArray[np.uint8]:
    """Bits 1 to 250."""
    return np.unpackbits(np.frombuffer(message.to_bytes(32), np.uint8))[-MESSAGE_BITS:]


def symbol_levels(message: int) -> NDArray[np.float32]:
    """What multiplies each row of the code: a preamble of zeros, then odd bits on I and even on Q."""
    bits = np.concatenate([np.zeros(2 * PREAMBLE_SYMBOLS), message_bits(message)])
    return np.ascontiguousarray(1 - 2 * bits.reshape(SYMBOLS, 2).T, np.float32)


def half_sine_spectrum(chip_rates: NDArray[np.float64]) -> NDArray[np.float64]:
    """A half-sine chip's amplitude at frequencies given in chip rates. The chip has unit energy."""
    return np.asarray((np.sinc(chip_rates - 0.5) + np.sinc(chip_rates + 0.5)) / np.sqrt(2))


def root_raised_cosine_spectrum(chip_rates: NDArray[np.float64]) -> NDArray[np.float64]:
    """The same for a root-raised-cosine chip."""
    into_roll_off = np.clip((np.abs(chip_rates) - (1 - ROLL_OFF) / 2) / ROLL_OFF, 0, 1)
    return np.asarray(np.cos(np.pi / 2 * into_roll_off))
