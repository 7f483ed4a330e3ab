from datetime import UTC, datetime
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geolut import Receiver, Settings
from geolut.events import Status
from geolut.receiver.radio import repeats
from geolut.receiver.radio.repeats import RepeatDetector, RepeatGuard
from geolut.stream import Block, Stream

RATE = 16_000
STREAM = Stream(RATE, 406.04e6, datetime(2025, 3, 14, tzinfo=UTC))
HEX = "FFFE2F93C78306BDC7432317C1379D2C4AE4"


def noise(seconds, seed=1):
    return np.random.default_rng(seed).standard_normal(2 * round(seconds * RATE)).view(complex)


def burst(offset_hz=1000.0):
    bits = np.array([2 * int(bit) - 1 for bit in f"{int(HEX, 16):0144b}"])
    halves = np.repeat(np.outer(bits, [1, -1]), RATE // 800)
    phase_rad = 1.1 * np.pad(halves, (round(0.16 * RATE), 0))
    return np.exp(1j * (phase_rad + 2 * np.pi * offset_hz * np.arange(len(phase_rad)) / RATE))


def within(samples, before_s, after_s):
    return np.pad(samples, (round(before_s * RATE), round(after_s * RATE)))


def rounded(samples, offset=0.0):
    """As an 8-bit converter gives them, with a threshold at `offset` steps from zero."""
    return (np.clip(np.floor(samples.view(float) + offset), -128, 127) + 0.5).view(complex) / 128


def screened(samples, cuts=()):
    guard, samples = RepeatGuard(), samples.astype(np.complex64)
    edges = pairwise([0, *sorted(cuts), len(samples)])
    items = [item for a, b in edges for item in guard.screen(Block(STREAM, a, samples[a:b]))]
    passed = np.concatenate([item.samples for item in items if isinstance(item, Block)])
    return passed, [item for item in items if isinstance(item, Status)]


def heard(samples):
    receiver = Receiver(Settings(generations="1", swap_iq=False))
    events = receiver.process(Block(STREAM, 0, samples.astype(np.complex64))) + receiver.finish()
    return [e.type for e in events].count("message"), [e.confirmed for e in events if e.type == "alert"]


RADIOS = {
    "floats": lambda x: x,
    "8 bits": lambda x: rounded(16 * x),
    "two levels": lambda x: rounded(0.1 * x),
    "mostly one level": lambda x: rounded(0.3 * x, 0.5),
    "clipping": lambda x: rounded(300 * x),
    "a large DC offset": lambda x: x + 50,
    "a strong carrier": lambda x: x + 8 * np.exp(0.3j * np.arange(len(x))),
    "a phase-modulated carrier": lambda x: x + 5 * np.exp(1j * np.cumsum(0.3 * x.real[::-1])),
    "narrow": lambda x: np.convolve(x, np.ones(3), "same"),
}


@pytest.mark.parametrize("radio", RADIOS.values(), ids=RADIOS)
def test_a_working_radio_is_left_alone(radio):
    samples = radio(noise(20)).astype(np.complex64)
    assert {cell.kind for cell in RepeatDetector().cells(samples, RATE)} == {"fresh"}


@pytest.mark.slow
@pytest.mark.parametrize("radio", RADIOS.values(), ids=RADIOS)
@settings(max_examples=15)
@given(period=st.integers(300, 3 * RATE), cuts=st.sets(st.integers(1, RATE), max_size=4))
def test_a_loop_is_silenced_whatever_its_period_and_blocks(radio, period, cuts):
    samples = np.resize(radio(noise(3))[:period], period + 2 * RATE)
    passed, warnings = screened(samples, cuts)
    assert np.array_equal(passed[:period], samples[:period].astype(np.complex64))
    assert not passed[period + round(0.35 * RATE) :].any()
    whole, same_warnings = screened(samples)
    assert np.array_equal(passed, whole)
    assert [warnings[0]] == warnings == same_warnings


@pytest.mark.slow
def test_new_samples_pass_as_soon_as_a_repeat_ends():
    old, new = noise(600), noise(2, seed=2).astype(np.complex64)
    passed, _ = screened(np.concatenate([old, old[777 : 777 + RATE], new]))
    assert not passed[-len(new) - RATE // 2 : -len(new)].any()
    assert np.array_equal(passed[-len(new) + RATE // 7 :], new[RATE // 7 :])


def test_a_repeat_is_followed_though_most_of_its_windows_are_forgotten(monkeypatch):
    monkeypatch.setattr(repeats, "_SLOTS", 400)  # so that a minute is as long as 22 hours
    old = noise(60.01)
    passed, warnings = screened(np.concatenate([old, old]))
    assert not passed[len(old) + 10 * RATE :].any()
    assert len(warnings) == 1


def test_a_loop_under_several_strong_carriers_is_silenced_too():
    steps = np.arange(round(2.01 * RATE))
    loop = noise(2.01) + 30 * np.exp(0.3j * steps) + 8 * np.exp(-1.1j * steps)
    assert not screened(np.tile(loop, 2))[0][-RATE // 2 :].any()


@pytest.mark.parametrize(("before_s", "amplitude"), [(0.0, 1), (0.813, 1), (0.1, 1000)])
def test_a_looped_burst_does_not_confirm_itself(before_s, amplitude):
    signal = within(amplitude * burst(), before_s, 0.7)
    assert heard(np.tile(signal + noise(len(signal) / RATE), 3)) == (1, [False])


NOISELESS = {
    "one burst": within(burst(), 0, 1),
    "at 0 Hz": within(burst(0), 1, 1),
    "rounded": rounded(within(40 * burst(), 1, 1)),
    "two at once": within(burst() + 0.7 * burst(2000), 1, 1),
    "on a phase-modulated carrier": np.exp(
        0.5j * within(burst(), 2, 2).real + 0.5j * np.pi * np.arange(72_320)
    ),
}


@pytest.mark.parametrize("samples", NOISELESS.values(), ids=NOISELESS)
def test_a_signal_without_noise_may_repeat(samples):
    samples = np.tile(samples, 3).astype(np.complex64)
    passed, warnings = screened(samples)
    assert np.array_equal(passed, samples)
    assert not warnings


@pytest.mark.parametrize("offset_hz", [250, 1000, 2750, 4000, -7125])
def test_a_burst_that_clips_to_a_square_wave_is_no_repeat(offset_hz):
    signal = np.tile(within(1e5 * np.exp(0.2j) * burst(offset_hz), 1, 1), 2)
    samples = rounded(signal + 4 * noise(len(signal) / RATE)).astype(np.complex64)
    assert "repeated" in {cell.kind for cell in RepeatDetector().cells(samples, RATE)}
    assert np.array_equal(screened(samples)[0], samples)
