"""One radio has one oscillator error, so its downlinks vote on it together.

The error can be as wide as the space between two downlinks, and a signal does not say which it came through.
So every offset is scored by how well it puts all passbands and beacons within some downlink. The best offset
assigns each signal to a downlink, and what one downlink shows is passed on to the others.
"""

from collections import OrderedDict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from math import hypot, inf, log

import numpy as np
from numpy.typing import NDArray

from geolut.beacon.band import BAND_CENTER_HZ
from geolut.beacon.second.signal import CARRIER_HZ, CARRIER_TOLERANCE_HZ
from geolut.dsp.fft import Reals
from geolut.events import Burst, Message
from geolut.plans import Plan, overlap
from geolut.receiver.calibration.estimator import BEACONS_HZ
from geolut.receiver.calibration.measurements import OffsetMeasurement, OffsetSource, RadioOffset
from geolut.receiver.downlink.passband import Passband
from geolut.receiver.references import Reference

_OFFSETS_HZ = np.arange(-107e3, 107_001.0, 250.0)  # 60 ppm at L band, and a satellite's own error
_MOST_RADIO_HZ = 95e3
_TCXO_HZ = 3e3  # most radios are within 2 ppm,
_CRYSTAL_ODDS = 0.02  # and any greater error is about so much less likely
_UNASKED_LOG = log(0.1)  # for each downlink that has to be assumed beside those that the user named
_FALSE_LOG = log(1e-9)  # the density, per hertz, of a signal that belongs to no downlink
_CREDIBLE_LOG = 3.0
_MEDIUM_ERROR_HZ = 500.0  # navigation satellites translate by atomic clocks
_USEFUL_HZ = 25e3  # a less certain offset tells a downlink nothing
_SAME_HZ, _COPY_S = 20e3, 0.2
_KEPT, _MOST_SIGNALS = timedelta(minutes=20), 200


@dataclass
class _Signal:
    """A passband or a beacon. For each offset, it has a likeliest downlink and a log-likelihood."""

    time: datetime
    downlinks: NDArray[np.intp]
    logs: Reals
    assigned: int | None = None


class OscillatorVote:
    """Frequencies are uncorrected, on the uplink's scale as the given `plan` has it."""

    def __init__(
        self, asked: Sequence[Plan], plans: Iterable[Plan], known: Mapping[str, Reference], earlier_hz: float
    ) -> None:
        """The user `asked` for some of the `plans`. An earlier run found an offset of `earlier_hz`."""
        self._asked, self._known, self._earlier_hz = asked, known, earlier_hz
        self._plans = [plan for plan in asked if _votes(plan)]
        for plan in filter(_votes, plans):
            near = any(abs(plan.downlink_hz - each.downlink_hz) < 3 * each.reach_hz for each in asked)
            if self._plans and near and not any(overlap(plan, each) for each in (*asked, *self._plans)):
                self._plans.append(plan)
        self._signals: OrderedDict[tuple[str, int], _Signal] = OrderedDict()
        self._bursts: deque[tuple[datetime, float]] = deque(maxlen=64)  # the latest, with radio frequencies
        self._best, self._revision = int(self._prior_logs().argmax()), 0
        self._views: dict[str, RadioOffset] = {}

    def add_passbands(self, plan: Plan, passbands: Iterable[Passband], time: datetime) -> None:
        for each in passbands if self._takes_part(plan) else ():
            if each.whole:
                middle_hz = each.middle_hz - plan.uplink_hz + BAND_CENTER_HZ + plan.translation_hz
                self._add(
                    "", time, middle_hz, BAND_CENTER_HZ, 0.0, hypot(each.uncertainty_hz / 2, each.noise_hz)
                )

    def add_bursts(self, plan: Plan, bursts: Iterable[Burst]) -> None:
        if self._takes_part(plan):
            self._bursts.extend((burst.time, burst.frequency_hz + plan.translation_hz) for burst in bursts)

    def add_message(self, plan: Plan, message: Message) -> None:
        """Its copies count too. Give them to `add_bursts` first."""
        if message.national or not self._takes_part(plan):
            return
        sent_hz, within_hz, error_hz = BAND_CENTER_HZ, BEACONS_HZ, 5e3
        if (reference := self._known.get(message.beacon_id)) and reference.frequency_hz:
            sent_hz, within_hz, error_hz = reference.frequency_hz, 0.0, 1e3
        elif message.generation == 2:
            sent_hz, within_hz, error_hz = CARRIER_HZ, CARRIER_TOLERANCE_HZ, 1e3
        own_hz = message.frequency_hz + plan.translation_hz
        for time, radio_hz in [*self._bursts, (message.time, own_hz)]:
            # Another beacon may have sent at the same time, but a copy lies a whole downlink away.
            fits = any(abs(abs(radio_hz - own_hz) - apart) < _SAME_HZ for apart in self._spacings_hz(plan))
            if fits and abs((time - message.time).total_seconds()) < _COPY_S:
                self._add(message.beacon_id, message.time, radio_hz, sent_hz, within_hz, error_hz)

    def view(self, plan: Plan) -> RadioOffset:
        """What that downlink is to know."""
        if not self._takes_part(plan):
            return RadioOffset()
        if not self._views:
            self._vote()
        return self._views[plan.name]

    def _takes_part(self, plan: Plan) -> bool:
        return len(self._plans) > 1 and plan in self._plans

    def _spacings_hz(self, plan: Plan) -> list[float]:
        return [abs(each.downlink_hz - plan.downlink_hz) for each in self._plans]

    def _add(
        self, name: str, time: datetime, radio_hz: float, sent_hz: float, within_hz: float, error_hz: float
    ) -> None:
        """It was sent `within_hz` of `sent_hz`, give or take `error_hz`."""
        logs = []
        for plan in self._plans:
            flat_hz, sigma_hz = within_hz + plan.doppler_hz, hypot(error_hz, _satellite_error_hz(plan))
            beyond_hz = np.maximum(
                np.abs(radio_hz - sent_hz - plan.translation_hz - _OFFSETS_HZ) - flat_hz, 0
            )
            logs.append(-0.5 * (beyond_hz / sigma_hz) ** 2 - log(2 * flat_hz + 2.5 * sigma_hz))
        signal = _Signal(time, np.argmax(logs, axis=0), np.maximum(np.max(logs, axis=0), _FALSE_LOG))
        place = round(radio_hz / _SAME_HZ)
        for key in ((name, place - 1), (name, place + 1), (name, place)):
            signal.assigned = self._signals.pop(key, signal).assigned
        self._signals[name, place] = signal
        while len(self._signals) > _MOST_SIGNALS or time - next(iter(self._signals.values())).time > _KEPT:
            self._signals.popitem(last=False)
        self._views = {}

    def _prior_logs(self) -> Reals:
        peaks = [1 / (1 + ((_OFFSETS_HZ - at_hz) / _TCXO_HZ) ** 2) for at_hz in (0.0, self._earlier_hz)]
        odds = peaks[0] + 2 * peaks[1] * bool(self._earlier_hz) + _CRYSTAL_ODDS
        return np.asarray(np.log(odds * np.where(np.abs(_OFFSETS_HZ) < _MOST_RADIO_HZ, 1, 0.05)))

    def _vote(self) -> None:
        signals = list(self._signals.values())
        logs = np.reshape([each.logs for each in signals], (-1, len(_OFFSETS_HZ)))
        downlinks = np.where(
            logs > _FALSE_LOG, np.reshape([each.downlinks for each in signals], logs.shape), -1
        )
        scores = self._prior_logs() + logs.sum(axis=0)
        for number, plan in enumerate(self._plans):
            scores += _UNASKED_LOG * (plan not in self._asked) * (downlinks == number).any(axis=0)
        self._best = best = int(scores.argmax())
        for signal in signals:
            now = int(signal.downlinks[best])
            self._revision += signal.assigned not in (None, now)
            signal.assigned = now
        for number, plan in enumerate(self._plans):
            others = ~np.isin(downlinks[:, best], (number, -1))
            self._views[plan.name] = self._view(plan, logs[others].sum(axis=0))

    def _view(self, plan: Plan, logs: Reals) -> RadioOffset:
        """`logs` are of the other downlinks' signals alone, so that none is counted twice."""
        offset_hz, measurement = float(_OFFSETS_HZ[self._best]), None
        ends = np.flatnonzero(np.r_[True, logs < logs[self._best] - _CREDIBLE_LOG, True]) - 1
        low_hz, high_hz = _OFFSETS_HZ[[ends[ends < self._best][-1] + 1, ends[ends > self._best][0] - 1]]
        if (uncertainty_hz := hypot((high_hz - low_hz) / 2, 2 * _satellite_error_hz(plan))) < _USEFUL_HZ:
            middle_hz = float(low_hz + high_hz) / 2
            measurement = OffsetMeasurement(
                OffsetSource.RADIO, middle_hz, uncertainty_hz, "the other downlinks"
            )
        own_hz = BAND_CENTER_HZ + offset_hz
        middles_hz = [own_hz + each.translation_hz - plan.translation_hz for each in self._plans]
        borders_hz = [
            (own_hz + hz) / 2 for hz, each in zip(middles_hz, self._plans, strict=True) if each in self._asked
        ]
        limits_hz = (
            max((hz for hz in borders_hz if hz < own_hz - 1), default=-inf),
            min((hz for hz in borders_hz if hz > own_hz + 1), default=inf),
        )
        return RadioOffset(
            measurement, limits_hz, tuple(zip(middles_hz, self._plans, strict=True)), self._revision
        )


def _votes(plan: Plan) -> bool:
    """A phase-modulated downlink follows its own carrier."""
    return plan.relayed and not plan.phase_modulated


def _satellite_error_hz(plan: Plan) -> float:
    """One standard deviation."""
    return _MEDIUM_ERROR_HZ if plan.orbit == "medium" else plan.tolerance_hz / 3
