"""What radios make of a burst, written without the simulator or the receiver."""

from datetime import UTC, datetime

import numpy as np
from scipy import signal

from geolut import AudioReceiver, Block, Stream

HEX = "FFFE2F93C78306BDC7432317C1379D2C4AE4"
RATE_HZ = 48_000
START = datetime(2025, 3, 14, 12, tzinfo=UTC)


def on_air(
    rng, cn0_dbhz=65.0, hex=HEX, times_s=(0.3,), seconds=1.2, offset_hz=700.0, bit_rate=400.0, drift=0.0
):
    """Complex samples with unit noise. `drift` is in Hz/s."""
    samples = rng.normal(0, 0.5**0.5, 2 * round(seconds * RATE_HZ)).view(complex)
    bits = np.array([2 * int(bit) - 1 for bit in f"{int(hex, 16):0{4 * len(hex)}b}"])
    levels = np.r_[0, np.repeat(bits, 2) * np.tile([1, -1], len(bits))]
    edges_s = 0.16 + np.arange(2 * len(bits)) / 2 / bit_rate
    t = np.arange(round((0.16 + len(bits) / bit_rate) * RATE_HZ)) / RATE_HZ
    corners_s = np.c_[edges_s - 90e-6, edges_s + 90e-6].ravel()
    phase = 1.1 * np.interp(t, corners_s, np.c_[levels[:-1], levels[1:]].ravel())
    for time_s in times_s:
        turns = offset_hz * t + drift * t * t / 2 + rng.random()
        burst = np.sqrt(10 ** (cn0_dbhz / 10) / RATE_HZ) * np.exp(1j * (phase + 2 * np.pi * turns))
        samples[round(time_s * RATE_HZ) :][: len(t)] += burst
    return samples


def filtered(audio, order, edges_hz, kind):
    return signal.sosfilt(signal.butter(order, edges_hz, kind, fs=RATE_HZ, output="sos"), audio)


def discriminator(samples):
    narrow = filtered(samples, 6, 6000, "low")
    return np.angle(narrow * np.roll(narrow, 1).conj())


def loudspeaker(samples):
    """De-emphasis of 750 µs, a steep filter against squelch tones, and the top of the voice band."""
    tones = signal.cheby1(6, 1, 300, "high", fs=RATE_HZ, output="sos")
    return filtered(signal.sosfilt(tones, filtered(discriminator(samples), 1, 212, "low")), 4, 3000, "low")


def sideband(samples):
    """The passband is 300-2700 Hz above 0 Hz."""
    turning = np.exp(2j * np.pi * 1500 * np.arange(len(samples)) / RATE_HZ)
    return (filtered(samples / turning, 8, 1200, "low") * turning).real


def hear(audio, rate_hz=RATE_HZ, cuts=(), settings=None):
    receiver, stream, events = AudioReceiver(settings), Stream(rate_hz, 0.0, START), []
    for first, part in zip((0, *cuts), np.split(audio.astype(np.complex64), cuts), strict=True):
        events += receiver.process(Block(stream, first, part))
    return events + receiver.finish()


def hear_each_period(pieces):
    receiver, stream = AudioReceiver(), Stream(RATE_HZ, 0.0, START)
    blocks = (Block(stream, n * 50 * RATE_HZ, audio.astype(np.complex64)) for n, audio in enumerate(pieces))
    return [event for block in blocks for event in receiver.process(block)] + receiver.finish()


def of(events, kind):
    return [event for event in events if event.type == kind]


if __name__ == "__main__":  # the table of docs/performance.md
    rng = np.random.default_rng(1)
    for radio, levels_dbhz in ((discriminator, (46, 48)), (loudspeaker, (46, 49)), (sideband, (32, 35))):
        for level_dbhz in levels_dbhz:
            bursts = (on_air(rng, level_dbhz, seconds=0.9, offset_hz=1500) for _ in range(100))
            heard = [message for burst in bursts for message in of(hear(radio(burst)), "message")]
            wrong = sum(each.hex[: 36 if each.complete else 26] not in HEX for each in heard)
            print(radio.__name__, level_dbhz, "whole", sum(each.hex == HEX for each in heard), "wrong", wrong)
