"""Where to tune and how fast to sample, when the user has named only the satellites."""

from collections.abc import Mapping, Sequence
from itertools import count, pairwise

from geolut.errors import InputError
from geolut.plans import PLANS, Plan, find_plans

_WORST_OSCILLATOR = 50e-6
_SPIKE_HALF_WIDTH_HZ = 20e3
_FLAT_PART = 0.45  # of the sample rate, on each side of the centre
_RATE_STEP_HZ = 128e3  # an RTL-SDR makes these rates exactly
_WIDEST_HZ = 20e6


class DownlinkList:
    """The downlinks that one radio is asked for. Those that only `medium` names need not fit."""

    def __init__(self, satellite: str | None = None, plans: Mapping[str, Plan] = PLANS) -> None:
        self.plans = find_plans(satellite, plans) if satellite else ()
        names = {name.strip().lower() for name in (satellite or "").split(",")}
        self._named = [plan for plan in self.plans if plan.name in names]
        if len(self.plans) > 1 and span_hz(self.plans) > _WIDEST_HZ:
            raise InputError(
                f"{_listed(self.plans)} lie too far apart for one radio; give each its own input"
            )

    def require_tuning(self, center_hz: float | None) -> None:
        if center_hz is None and not self.plans:
            raise InputError(f"nothing says where to tune; give --center, or --satellite: {', '.join(PLANS)}")

    def rate_hz(self, usual_hz: float) -> float:
        """The radio's usual rate, or a higher one that holds several downlinks with a poor oscillator."""
        if len(self.plans) < 2:
            return usual_hz
        rates_hz = (step * _RATE_STEP_HZ for step in count(max(1, int(span_hz(self.plans) / _RATE_STEP_HZ))))
        return max(
            usual_hz,
            next(rate_hz for rate_hz in rates_hz if _has_room(self.plans, rate_hz, _WORST_OSCILLATOR)),
        )

    def center_hz(self, given_hz: float | None, rate_hz: float) -> float:
        """The user's centre, or else the best. Several that the samples cannot hold raise InputError."""
        self.require_tuning(given_hz)
        if given_hz is None and self._named[1:] and not _has_room(self._named, rate_hz):
            raise InputError(
                f"{rate_hz / 1e6:g} MS/s cannot hold {_listed(self._named)}; "
                f"give --rate {self.rate_hz(0) / 1e6:g}M or more, or name fewer"
            )
        center_hz = given_hz or choose_center_hz(self.most_that_fit(rate_hz), rate_hz)
        outside = [plan for plan in self._named if _reach_hz([plan], center_hz) > rate_hz / 2]
        if outside and len(self.plans) > 1:
            raise InputError(
                f"{rate_hz / 1e6:g} MS/s around {center_hz / 1e6:.4f} MHz does not hold {_listed(outside)}; "
                "leave out --center and --rate, or name fewer"
            )
        return center_hz

    def names(self, center_hz: float, rate_hz: float) -> str | None:
        """Of those that the samples hold, with commas, as a recording or a stream states them."""
        held = [p for p in self.plans if p in self._named or abs(p.downlink_hz - center_hz) < rate_hz / 2]
        return ",".join(plan.name for plan in held or self.plans) or None

    def most_that_fit(self, rate_hz: float) -> list[Plan]:
        chosen = self._named or [self.plans[0]]
        for plan in self.plans:
            if plan not in chosen and _has_room([*chosen, plan], rate_hz):
                chosen = [*chosen, plan]
        return chosen


def span_hz(plans: Sequence[Plan]) -> float:
    bands = _bands_hz(plans)
    return bands[-1][1] - bands[0][0]


def choose_center_hz(plans: Sequence[Plan], rate_hz: float) -> float:
    """A centre that keeps the downlinks in the flat part of the samples, and the DC spike out of them.

    Where the rate allows, that holds for an oscillator 50 ppm off too. With less room, what is spare is
    shared between the spike's side and the edge's."""
    bands, lowest_hz = _bands_hz(plans), min(plan.downlink_hz for plan in plans)
    bottom_hz, top_hz = bands[0][0], bands[-1][1]
    wanted_hz = _WORST_OSCILLATOR * lowest_hz + _SPIKE_HALF_WIDTH_HZ

    def beside_hz(far_edge_hz: float) -> float:
        spare_hz = _FLAT_PART * rate_hz - far_edge_hz
        return min(wanted_hz, spare_hz, spare_hz / 2)

    def merit(center_hz: float) -> tuple[int, ...]:
        edge_hz, spike_hz = _margins_hz(plans, center_hz, rate_hz)
        return round(min(edge_hz, 0)), round(min(edge_hz, spike_hz, wanted_hz)), round(edge_hz)

    candidates_hz = [
        *(low - beside_hz(top_hz - low) for low, _ in bands),
        *(high + beside_hz(high - bottom_hz) for _, high in bands),
        *((below[1] + above[0]) / 2 for below, above in pairwise(bands)),
        (bottom_hz + top_hz) / 2,
    ]
    return lowest_hz - round(lowest_hz - max(candidates_hz, key=merit), -3)


def _has_room(plans: Sequence[Plan], rate_hz: float, oscillator_error: float = 0.0) -> bool:
    margins_hz = _margins_hz(plans, choose_center_hz(plans, rate_hz), rate_hz)
    return min(margins_hz) >= oscillator_error * min(plan.downlink_hz for plan in plans)


def _margins_hz(plans: Sequence[Plan], center_hz: float, rate_hz: float) -> tuple[float, float]:
    """From the nearest downlink to the edge of the flat part, and to the DC spike. Negative is inside it."""
    spike_hz = min(abs(plan.downlink_hz - center_hz) - plan.half_width_hz for plan in plans)
    return _FLAT_PART * rate_hz - _reach_hz(plans, center_hz), spike_hz


def _reach_hz(plans: Sequence[Plan], center_hz: float) -> float:
    return max(abs(plan.downlink_hz - center_hz) + plan.half_width_hz for plan in plans)


def _bands_hz(plans: Sequence[Plan]) -> list[tuple[float, float]]:
    return sorted((p.downlink_hz - p.half_width_hz, p.downlink_hz + p.half_width_hz) for p in plans)


def _listed(plans: Sequence[Plan]) -> str:
    return ", ".join(plan.name for plan in plans)
