"""Which plan a recording of a downlink follows, where nobody has named its satellite."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from geolut.dsp.fft import Reals
from geolut.errors import InputError
from geolut.plans import Plan
from geolut.receiver.downlink.phase_modulated import PhaseDemodulator
from geolut.receiver.downlink.translated import Translated
from geolut.receiver.downlink.tuning import open_downlink
from geolut.sources.radios.tuning import choose_center_hz
from geolut.stream import Samples, Stream

LOOK_S, MOST_SAMPLES = 5.0, 1 << 23  # of the recording's start: enough for a passband 1 dB high, in 64 MB

_LOCK_S, _STEADY = 2.0, 0.6  # a carrier must show for this share of so long; a strong burst can suppress it
_CELL_HZ = 1e3
_FLAT_PART = 0.42  # of the sample rate, each side; beyond it the radio's own filter makes an edge
_FEWEST_CELLS = 4
_STEP_DB = 1.0  # at a sideband's edges; a radio's ripple is about half of it
_NEARER = 3.0  # one plan must be so many times nearer to the tuning than any other


class PlanChoice(NamedTuple):
    plan: Plan
    reason: str


def choose_plan(stream: Stream, samples: Samples, plans: Iterable[Plan], ppm: float) -> PlanChoice | None:
    """None where the samples hold no plan's band. Raises InputError where several fit alike."""
    downlinks = {}
    for plan in _distinct(plans):
        with suppress(InputError):
            downlinks[plan] = open_downlink(stream, plan, ppm)
    carried = {plan: each for plan, each in downlinks.items() if isinstance(each, PhaseDemodulator)}
    for demodulator in carried.values():
        if _locks(demodulator, samples[: round(_LOCK_S * stream.rate_hz)]):
            return _by_sidebands(stream, samples, list(carried), demodulator.best_center_hz(0), ppm)
    moved = {
        plan: each
        for plan, each in downlinks.items()
        if isinstance(each, Translated) and not plan.phase_modulated
    }
    if not moved:
        return _only(list(downlinks), "its frequency") if downlinks else None
    return _by_passband(samples, moved) or _by_tuning(stream, list(moved))


def _distinct(plans: Iterable[Plan]) -> list[Plan]:
    """The widest, and then the first, of each set that would give the same events."""
    kept: dict[object, Plan] = {}
    for plan in sorted(plans, key=lambda plan: -plan.bandwidth_hz):
        if plan.relayed:
            kept.setdefault((plan.kind, plan.downlink_hz, plan.uplink_hz, plan.baseband_hz, plan.orbit), plan)
    return list(kept.values())


def _only(plans: list[Plan], reason: str) -> PlanChoice:
    if len(plans) > 1:
        names = ", ".join(plan.name for plan in plans)
        raise InputError(f"{reason} fits more than one satellite; name it with --satellite: {names}")
    return PlanChoice(plans[0], reason)


def _locks(demodulator: PhaseDemodulator, samples: Samples) -> bool:
    """A spur has no sidebands, and a beacon has them only for a moment."""
    carrier = demodulator.carrier
    seen = [carrier.confirmed and not carrier.one_sided for _ in demodulator.process(samples)]
    return sum(seen) > _STEADY * len(seen)


def _by_sidebands(
    stream: Stream, samples: Samples, plans: list[Plan], carrier_hz: float, ppm: float
) -> PlanChoice:
    """The repeater's noise fills each sideband, so the plan shows in where they lie."""
    size = 1 << int(np.log2(stream.rate_hz / _CELL_HZ))
    rows = samples[: len(samples) // size * size].reshape(-1, size) * np.hanning(size).astype(np.float32)
    levels_db = 10 * np.log10(np.mean(np.abs(np.fft.fft(rows)) ** 2, axis=0) + 1e-30)
    cells_hz = np.fft.fftfreq(size, 1 / stream.rate_hz)
    flat = np.abs(cells_hz) < _FLAT_PART * stream.rate_hz
    offsets_hz = np.abs(stream.center_hz * (1 + ppm * 1e-6) + cells_hz[flat] - carrier_hz)
    steps_db = {plan: _step_db(plan, offsets_hz, levels_db[flat]) for plan in plans}
    seen = {plan: step_db for plan, step_db in steps_db.items() if step_db is not None and step_db > _STEP_DB}
    if seen:
        return PlanChoice(max(seen, key=lambda plan: seen[plan]), "its carrier and sidebands")
    return _only([plan for plan in plans if steps_db[plan] is None] or plans, "its carrier")


def _step_db(plan: Plan, offsets_hz: Reals, levels_db: Reals) -> float | None:
    """The lesser of the steps up into the plan's sideband. None where the samples hold neither edge."""
    across = (offsets_hz - plan.required_baseband_hz()) / (plan.bandwidth_hz / 2)
    steps_db = []
    for outward in (across, -across):
        inside, outside = levels_db[abs(outward - 0.55) < 0.2], levels_db[abs(outward - 1.45) < 0.2]
        if min(len(inside), len(outside)) >= _FEWEST_CELLS:
            steps_db.append(float(np.median(inside) - np.median(outside)))
    return min(steps_db, default=None)


def _by_passband(samples: Samples, downlinks: dict[Plan, Translated]) -> PlanChoice | None:
    """Plans that see one passband place the band on it alike, so the nearest stands for them all."""
    places_hz: dict[Plan, float] = {}
    for plan, downlink in downlinks.items():
        looks = [downlink.search_passbands() for _ in downlink.until_frames(samples)]
        for passband in next((look for look in reversed(looks) if look is not None), []):
            if passband.whole and abs(passband.middle_hz - plan.uplink_hz) < plan.reach_hz:
                places_hz.setdefault(plan, passband.middle_hz - plan.uplink_hz + plan.downlink_hz)
    kept: list[Plan] = []
    for plan in sorted(places_hz, key=lambda plan: abs(places_hz[plan] - plan.downlink_hz)):
        if all(abs(places_hz[plan] - places_hz[other]) > plan.bandwidth_hz / 2 for other in kept):
            kept.append(plan)
    return _only(kept, "its repeater's noise") if kept else None


def _by_tuning(stream: Stream, plans: list[Plan]) -> PlanChoice:
    """People tune to the downlink itself, and geolut a known way below it."""
    center_hz, rate_hz = stream.center_hz, stream.rate_hz
    off_hz = {
        plan: 0 if center_hz == choose_center_hz([plan], rate_hz) else abs(center_hz - plan.downlink_hz)
        for plan in plans
    }
    return _only([plan for plan in plans if off_hz[plan] <= _NEARER * min(off_hz.values())], "its frequency")
