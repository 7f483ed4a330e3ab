"""How one beacon's frequency moves from burst to burst, through a satellite whose orbit is not known."""

from dataclasses import dataclass
from math import exp, log
from typing import Self

from geolut.events import Burst
from geolut.plans import Plan
from geolut.receiver.first.spacing import MAX_DRIFT_HZ_PER_S, Spacing, gap_density

_STEADY_HZ = 3.0  # what the beacon and the measurement add to every move
_MEDIUM_HZ_PER_S = 0.4  # a medium orbit's Doppler shift changes by up to 1, on both legs together
_MEASURED_HZ_PER_S = 2.5  # the error of a weak burst's own drift
_STILL_HZ = 20.0  # what the usual error of a move counts for, where the integrator sorts and sieves


@dataclass(frozen=True, kw_only=True)
class Shifted(Burst):
    """A transmission, with the measurements of its strongest copy."""

    copies_hz: tuple[float, ...]
    drift_hz_per_s: float

    @classmethod
    def of(cls, copies: list[Burst], drift_hz_per_s: float) -> Self:
        copies_hz = tuple(copy.frequency_hz for copy in copies)
        return cls(**vars(copies[0]), copies_hz=copies_hz, drift_hz_per_s=drift_hz_per_s)


class DopplerSpacing(Spacing):
    """Takes Shifted bursts. Their frequencies say much less than a still satellite's, so the bits decide."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan = plan

    def learn(self, earlier: Burst, later: Burst) -> None:
        """No two beacons drift alike."""

    def link_log(self, earlier: Burst, later: Burst) -> float:
        gap_s = (later.time - earlier.time).total_seconds()
        miss_hz, uncertainty_hz = self._miss(earlier, later)
        warming_hz = uncertainty_hz + MAX_DRIFT_HZ_PER_S * abs(gap_s)
        # As expected; or moved by the radio's drift too; or through another satellite, or badly measured.
        density = (
            0.8 * exp(-miss_hz / uncertainty_hz) / (2 * uncertainty_hz)
            + 0.1 * (miss_hz < warming_hz) / (2 * warming_hz)
            + 0.1 / (4 * self._plan.beacon_doppler_hz)
        )
        return log(gap_density(gap_s) * density) if gap_s > 0.44 else -100.0

    def apart_hz(self, one: Burst, other: Burst) -> float:
        miss_hz, uncertainty_hz = self._miss(one, other)
        return miss_hz * min(1, _STILL_HZ / uncertainty_hz)

    def may_follow(self, earlier: Burst, later: Burst) -> bool:
        gap_s = abs((later.time - earlier.time).total_seconds())
        reach_hz = 2 * self._plan.beacon_doppler_hz + MAX_DRIFT_HZ_PER_S * min(gap_s, 200)  # four periods
        return abs(later.frequency_hz - earlier.frequency_hz) < reach_hz

    def _miss(self, one: Burst, other: Burst) -> tuple[float, float]:
        """How far the nearest two copies miss the move that is expected, and how far is usual."""
        assert isinstance(one, Shifted)
        assert isinstance(other, Shifted)
        gap_s = (other.time - one.time).total_seconds()
        move_hz, uncertainty_hz_per_s = 0.0, _MEDIUM_HZ_PER_S
        if self._plan.orbit == "low":
            move_hz = gap_s * (one.drift_hz_per_s + other.drift_hz_per_s) / 2
            # That trapezoid errs by gap³ f'''/12, and a pass of height A and slope r has f''' up to 3 r³/A².
            steepest = max(abs(one.drift_hz_per_s), abs(other.drift_hz_per_s))
            bend = gap_s**2 * steepest**3 / self._plan.beacon_doppler_hz**2 / 4
            uncertainty_hz_per_s = _MEASURED_HZ_PER_S + min(bend, steepest / 2)
        miss_hz = min(
            abs(to_hz - from_hz - move_hz) for from_hz in one.copies_hz for to_hz in other.copies_hz
        )
        return miss_hz, _STEADY_HZ + uncertainty_hz_per_s * abs(gap_s)
