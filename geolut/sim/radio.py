"""What a real radio adds to the signal."""

import math
from dataclasses import dataclass

import numpy as np

from geolut.sim.checks import require_within
from geolut.sim.oscillator import WANDER_LIMITS_HZ, PhaseWalk
from geolut.sim.waveform import phasor
from geolut.stream import Samples


@dataclass(frozen=True)
class GainStep:
    """The gain, of signal and noise alike, changes by `step_db` at `time_s`."""

    time_s: float
    step_db: float
    duration_s: float | None = None  # after which it changes back; None is never
    period_s: float | None = None  # with a duration, the step repeats

    def __post_init__(self) -> None:
        require_within(self, step_db=(-60, 60), duration_s=(0, math.inf), period_s=(1e-3, math.inf))


@dataclass(frozen=True)
class Radio:
    """The defaults are a perfect radio."""

    ppm: float = 0.0  # positive where the oscillator runs fast: it tunes high and samples fast
    drift_hz_per_min: float = 0.0  # all signals rise together by this much
    dc_spike_dbhz: float | None = None  # its power over the noise density
    swap_iq: bool = False
    noise_rms: float = 0.05  # of the complex samples, where full scale is 1
    gain_steps: tuple[GainStep, ...] = ()
    phase_wander_hz: float = 0.0  # Allan deviation over 100 ms, at the tuned frequency
    warm_up_hz_per_s: float = 0.0  # all signals rise together this fast at first,
    warm_up_s: float = 300.0  # and slow down with this time constant
    image_db: float | None = None  # each signal's mirror image, over the signal
    bits: int | None = None  # of the converter, which clips at full scale

    def __post_init__(self) -> None:
        require_within(
            self,
            ppm=(-1000, 1000),
            drift_hz_per_min=(-1e5, 1e5),
            dc_spike_dbhz=(0, 150),
            noise_rms=(1e-12, 1e12),
            phase_wander_hz=WANDER_LIMITS_HZ,
            warm_up_hz_per_s=(-1e3, 1e3),
            warm_up_s=(1, 1e6),
            image_db=(-200, 0),
            bits=(1, 24),
        )

    @property
    def clock_ratio(self) -> float:
        """True over nominal, for both the tuning and the sample rate."""
        return 1 + self.ppm * 1e-6

    def distort(
        self, samples: Samples, first_sample: int, rate_hz: float, walk: PhaseWalk | None = None
    ) -> Samples:
        """All that lies between the antenna and the converter's output. May change `samples` in place."""
        if self.phase_wander_hz or self.warm_up_hz_per_s:
            times_s = (first_sample + np.arange(len(samples))) / rate_hz
            warmed_s = times_s + self.warm_up_s * np.expm1(-times_s / self.warm_up_s)
            wander_rad = walk.at(times_s) if walk else 0.0
            samples *= phasor(wander_rad + math.tau * self.warm_up_hz_per_s * self.warm_up_s * warmed_s)
        for step in self.gain_steps:
            _apply_gain(step, samples, first_sample / rate_hz, rate_hz)
        if self.image_db is not None:
            samples += samples.conj() * np.float32(10 ** (self.image_db / 20))
        if self.dc_spike_dbhz is not None:
            samples += self.noise_rms * math.sqrt(10 ** (self.dc_spike_dbhz / 10) / rate_hz)
        if self.bits is not None:
            parts, levels = samples.view(np.float32), 1 << self.bits - 1
            parts[:] = (np.clip(np.floor(parts * levels), -levels, levels - 1) + 0.5) / levels
        if self.swap_iq:
            samples.real, samples.imag = samples.imag.copy(), samples.real.copy()
        return samples


def _apply_gain(step: GainStep, samples: Samples, first_s: float, rate_hz: float) -> None:
    since_s = first_s - step.time_s + np.arange(len(samples)) / rate_hz
    active = since_s >= 0
    if step.duration_s is not None:
        active &= (since_s % step.period_s if step.period_s else since_s) < step.duration_s
    np.multiply(samples, np.float32(10 ** (step.step_db / 20)), out=samples, where=active)
