"""Takes the bursts out of each frame, strongest first: measure, cancel, and search what is left.

A burst is found in one frame and reported in the next. By then every burst that overlaps it has been
cancelled, and it has been measured again without them.
"""

from dataclasses import replace

from geolut.dsp.fft import Floats
from geolut.receiver.band.channeliser import HOP_TICKS, REPORT_TICK, Frame
from geolut.receiver.band.gain_steps import STEP, levelled
from geolut.receiver.first.carrier import CarrierFit, fit_carriers
from geolut.receiver.first.demodulator import Measurement, demodulate
from geolut.receiver.first.detector import ENVELOPE, STEP_TICKS, CarrierCandidate, CarrierDetector
from geolut.receiver.first.envelope import SAME_HZ
from geolut.receiver.first.image import fit_image
from geolut.receiver.first.overlap import find_pair
from geolut.receiver.first.spurious import (
    BURST_S,
    CLEAR_RESIDUE,
    RESIDUE,
    CancelledBurst,
    SpuriousBurst,
    agreement,
    is_artefact,
    sideband_power,
    vetted,
)
from geolut.receiver.first.tolerance import STRONG_CN0
from geolut.receiver.first.wander import PhasePrior

# Where in a frame bursts start: from REPORT_TICK they are reported, from _NEW to _END first sought.
_NEW_TICK = REPORT_TICK + HOP_TICKS
_END_TICK = _NEW_TICK + HOP_TICKS

_ROUNDS = 4  # of finding and cancelling; bounds the work
_MAX_CLUTTER, _CLUTTER_HZ = 6, 1000.0  # speech makes carriers without end, and hides what is weaker than they
_STRONG_DBHZ = 55.0  # such a burst reads well across any step, and its own sidebands may have made the step
_BESIDE_TICKS = 100  # 200 ms: a step so near a burst upsets the noise that it is measured against
MAX_FITS = 400  # in one frame, so that no interference can hold the receiver up


class FirstSearch:
    def __init__(self, *, under_loud: bool = True) -> None:
        """Searching `under_loud` bursts, which may clip the radio, means trying their many products."""
        self.most_fits, self._under_loud = MAX_FITS, under_loud
        self._detector = CarrierDetector()
        self._prior = PhasePrior()
        self._found: list[CancelledBurst] = []
        self._levelled: Frame | None = None
        self._clutter_hz: list[float] = []  # where this frame's carriers have proved to carry no burst

    def search(self, frame: Frame) -> list[Measurement]:
        """Leaves the frame without any burst found. Returns those that are new in it."""
        frame_start_s = frame.first_tick * frame.tick_s
        self._found = [f for f in self._found if f.measurement.time_s + BURST_S > frame_start_s]
        for found in self._found:
            found.add_to(frame, -1)
        if frame.present.any():
            self._levelled = levelled(frame)
            self._search(frame, _NEW_TICK)
        since_s = frame_start_s + (_NEW_TICK - STEP_TICKS) * frame.tick_s
        return [
            f.measurement for f in self._found if f.measurement.time_s > since_s and not f.measurement.faint
        ]

    def final(self, frame: Frame) -> list[Measurement]:
        """This hop's bursts, in order of time."""
        end_s = (frame.first_tick + _NEW_TICK) * frame.tick_s
        ready = (each for each in self.unreported(frame) if each.measurement.time_s < end_s)
        return list(filter(None, map(self.report, ready)))

    def unreported(self, frame: Frame) -> list[CancelledBurst]:
        """In order of time. It first searches again where a wide signal has been cancelled."""
        for range_hz in frame.cleared:
            self._levelled = None  # that signal may have passed for a step in the gain
            for found in self._found:
                found.stale |= range_hz[0] < found.measurement.frequency_hz < range_hz[1]
            self._search(frame.within(frame.band.clip(range_hz)), REPORT_TICK)
        return sorted((f for f in self._found if not f.reported), key=lambda f: f.measurement.time_s)

    def report(self, found: CancelledBurst) -> Measurement | None:
        """Makes the burst final. None where its neighbours show it to be spurious."""
        found.reported = True
        burst = vetted(found.measurement, self.overlapping(found.measurement.time_s, found))
        if burst and not burst.faint:
            self._prior.learn(burst.time_s, burst.prior)
        return burst

    def demodulate_again(self, frame: Frame, found: CancelledBurst, known: Floats) -> bool:
        """With the soft bits that are `known` from its other copies. Says whether that worked."""
        before = found.measurement
        frame.add(found.waveform, +1)
        carriers = self._fit(frame, frame.bin_of(before.frequency_hz), round(before.time_s / frame.tick_s))
        result = demodulate(frame, carriers[0], known) if carriers else None
        if result and abs(result[0].frequency_hz - before.frequency_hz) < SAME_HZ:
            found.measurement, found.waveform = result[0], frame.as_received(result[1])
        frame.add(found.waveform, -1)
        return found.measurement is not before

    def _search(self, frame: Frame, begin: int) -> None:
        channels = set(self._detector.channels(frame, frame.band.low_hz, frame.band.high_hz))
        fits_left, self._clutter_hz = self.most_fits, []
        for _ in range(_ROUNDS):
            candidates = self._detector.detect(self._levelled or frame, sorted(channels), begin, _END_TICK)
            del candidates[fits_left:]
            fits_left -= len(candidates)
            changed = []
            for candidate in candidates:
                if found := self._try(frame, candidate):
                    self._mark_stale(found)
                    changed.append(found)
            changed += self._measure_again(frame)
            if not changed:
                return
            begin, channels = REPORT_TICK, set()
            for found in changed:
                for hz in found.frequencies_hz:
                    channels.update(self._detector.channels(frame, hz - found.reach_hz, hz + found.reach_hz))

    def _try(self, frame: Frame, candidate: CarrierCandidate) -> CancelledBurst | None:
        """Strongest first, so after a run of failures the rest are likely to be more of the same."""
        others = self.overlapping(candidate.start_tick * frame.tick_s)
        # The detector's power is rough, so each comparison leaves it a factor of 2 or 4.
        strong = [f for f in others if f.may_distort and f.measurement.power > 4 * candidate.power]
        frequency_hz = frame.frequency_hz(candidate.center_bin)
        hidden = 2 * candidate.power < _least_power(others, frequency_hz) and self._levelled is None
        if (
            hidden
            or (strong and not self._under_loud)
            or any(other.hides(frequency_hz, candidate.power) for other in strong)
        ):
            return None
        if sum(abs(frequency_hz - hz) < _CLUTTER_HZ for hz in self._clutter_hz) >= _MAX_CLUTTER:
            return None
        carriers = self._fit(frame, candidate.center_bin, candidate.start_tick)
        found = self._measure(frame, candidate.center_bin, candidate.start_tick, carriers)
        if found is None or not found.measurement.convincing:
            for other in strong:
                other.spurious.append(
                    SpuriousBurst(frequency_hz, carriers[0].amplitude ** 2 if carriers else 0.0)
                )
        return found

    def _measure(
        self, frame: Frame, center_bin: int, start_tick: int, carriers: list[CarrierFit]
    ) -> CancelledBurst | None:
        """Measure the burst there, if there is one, and cancel it. The data chooses among the fits."""
        results = self._demodulate(frame, carriers)
        if carriers and (pair := find_pair(frame, carriers[-1])):
            # The later burst's carrier is lifted out only for the while. The next round finds that burst.
            earlier_tick, later = pair
            frame.add(later, -1)
            results += self._demodulate(frame, self._fit(frame, center_bin, earlier_tick))
            frame.add(later, +1)
        is_strong = any(each.measurement.cn0_dbhz > _STRONG_DBHZ for each in results)
        if not is_strong and (steady := self._across_step(start_tick)):  # of the gain, or only of the noise
            results += self._demodulate(steady, self._fit(steady, center_bin, start_tick))
        best = max(
            results, key=lambda each: (each.measurement.convincing, each.measurement.data_log), default=None
        )
        if carriers and (
            best is None or (best.measurement.in_interference and not best.measurement.convincing)
        ):
            self._clutter_hz.append(frame.frequency_hz(center_bin))
        if best is None or is_artefact(best.measurement, self.overlapping(best.measurement.time_s)):
            return None
        frame.add(best.waveform, -1)
        if image := fit_image(frame, best.measurement, best.waveform):
            best.image = image
            frame.add(image, -1)
        self._found.append(best)
        return best

    def _across_step(self, start_tick: int) -> Frame | None:
        """The levelled frame, at the scale of a burst that starts there, if the level changes around it."""
        frame = self._levelled
        if frame is None or frame.gains is None:
            return None
        first = start_tick - frame.first_tick
        end = first + len(ENVELOPE)
        gains = frame.gains[max(0, first - _BESIDE_TICKS) : end + _BESIDE_TICKS]
        if gains.max() ** 2 < STEP * gains.min() ** 2:
            return None
        return replace(frame, gains=frame.gains / frame.gains[max(0, first) : end].mean())

    def _fit(self, frame: Frame, center_bin: int, start_tick: int) -> list[CarrierFit]:
        """Those that are whole in this frame."""
        first, last = frame.first_tick + REPORT_TICK - STEP_TICKS, frame.first_tick + _END_TICK + STEP_TICKS
        carriers = fit_carriers(frame, center_bin, start_tick, self._prior, last)
        return [carrier for carrier in carriers if first <= carrier.start_tick <= last]

    def _demodulate(self, frame: Frame, carriers: list[CarrierFit]) -> list[CancelledBurst]:
        results = []
        for carrier in carriers:
            others = self.overlapping(carrier.start_tick * frame.tick_s)
            least = _least_power(others, frame.frequency_hz(carrier.center_bin))
            if carrier.amplitude**2 >= least and (result := demodulate(frame, carrier)):
                results.append(CancelledBurst(result[0], frame.as_received(result[1])))
        return results

    def _measure_again(self, frame: Frame) -> list[CancelledBurst]:
        """Put back each burst whose neighbours changed, and measure it anew. Returns those that differ."""
        changed = []
        for old in sorted(self._found, key=lambda found: -found.measurement.power):
            if old.reported or not old.stale:
                continue
            self._found.remove(old)
            old.add_to(frame, +1)
            before = old.measurement
            place = frame.bin_of(before.frequency_hz), round(before.time_s / frame.tick_s)
            new = self._measure(frame, *place, self._fit(frame, *place))
            if new:
                new.spurious = old.spurious
            if new is None or _differ(before, new.measurement):
                self._mark_stale(new or old)
                changed += [new] if new else []
        return changed

    def _mark_stale(self, cause: CancelledBurst) -> None:
        for other in self.overlapping(cause.measurement.time_s, cause):
            # 1500 Hz is for the other's own sidebands.
            near = any(
                abs(other.measurement.frequency_hz - hz) < cause.reach_hz + 1500
                for hz in cause.frequencies_hz
            )
            other.stale |= near and cause.measurement.power > RESIDUE * other.measurement.power

    def overlapping(self, time_s: float, itself: CancelledBurst | None = None) -> list[CancelledBurst]:
        return [f for f in self._found if f is not itself and abs(f.measurement.time_s - time_s) < BURST_S]


def _least_power(others: list[CancelledBurst], frequency_hz: float) -> float:
    """A carrier is demodulated if it stands above what those bursts leave, or is strong in itself."""
    power = sideband_power(others, frequency_hz)
    densities = (f.measurement.power * 10 ** (-f.measurement.cn0_dbhz / 10) for f in others)
    return min(RESIDUE * power, max(CLEAR_RESIDUE * power, STRONG_CN0 * min(densities, default=0)))


def _differ(before: Measurement, after: Measurement) -> bool:
    # By 0.4 dB, or by three bits.
    return abs(after.power / before.power - 1) > 0.1 or agreement(before, after) < 0.95
