"""Which generations of beacon are listened for."""

from collections.abc import Iterator
from typing import Any

from geolut.beacon.band import BAND_CENTER_HZ
from geolut.errors import InputError
from geolut.receiver.decoder import Decoder, LoadShedding
from geolut.receiver.downlink.tuning import Downlink
from geolut.receiver.first.decoder import FirstDecoder
from geolut.receiver.settings import Settings

_SECOND_REACH_HZ = 19.2e3  # half the chip rate each side of 406.05 MHz holds 70 % of a burst's power
_SECOND_HZ = BAND_CENTER_HZ - _SECOND_REACH_HZ, BAND_CENTER_HZ + _SECOND_REACH_HZ

Combiners = dict[int, Any]  # by generation. One radio's medium-orbit decoders share them


class Generations:
    """The listeners at work. The first generation is always heard, to subtract it and to calibrate on."""

    def __init__(self, settings: Settings, combiners: Combiners) -> None:
        self.shed = LoadShedding.NOTHING
        self._settings, self._combiners = settings, combiners
        self._all: list[Decoder] = [_first(settings, combiners)]
        self._working: list[Decoder] = []

    def __iter__(self) -> Iterator[Decoder]:
        drops = self.shed >= LoadShedding.SECOND and 1 in self._settings.reported_generations
        return iter(self._working[:1] if drops else self._working)

    def check(self, downlink: Downlink) -> None:
        """Refuses samples that cannot hold what was asked for."""
        if self._settings.generations in ("2", "both") and not self._holds_second(downlink):
            band, (low_hz, high_hz) = downlink.band, _SECOND_HZ
            raise InputError(
                f"second-generation beacons need {low_hz / 1e6:.4f}-{high_hz / 1e6:.4f} MHz, and these "
                f"samples hold {band.low_hz / 1e6:.4f}-{band.high_hz / 1e6:.4f};\n"
                "raise the sample rate or retune, or use --generations 1"
            )

    def start(self, downlink: Downlink) -> None:
        both = 2 in self._settings.reported_generations and self._holds_second(downlink)
        if both and len(self._all) == 1:
            self._all.append(_second(self._settings, self._combiners))
        self._working = self._all if both else self._all[:1]
        for decoder in self._working:
            decoder.start(downlink)

    def _holds_second(self, downlink: Downlink) -> bool:
        band, plan = downlink.band, self._settings.plan
        # A radio may be tuned away on purpose, to make up for its error.
        reach_hz = plan.reach_hz if plan.relayed and not plan.phase_modulated else 0.0
        return max(band.low_hz - _SECOND_HZ[0], -reach_hz) <= min(band.high_hz - _SECOND_HZ[1], reach_hz)


def _first(settings: Settings, combiners: Combiners) -> Decoder:
    """Here and in `_second`, nothing is even loaded unless it is needed."""
    if settings.plan.orbit == "medium":
        from geolut.receiver.medium.first import FirstCombiner, MediumFirstDecoder

        return MediumFirstDecoder(settings, combiners.setdefault(1, FirstCombiner(settings)))
    if settings.plan.orbit == "low":
        from geolut.receiver.first.moving import LowFirstDecoder

        return LowFirstDecoder(settings)
    return FirstDecoder(settings)


def _second(settings: Settings, combiners: Combiners) -> Decoder:
    if settings.plan.orbit == "medium":
        from geolut.receiver.medium.second import MediumSecondDecoder, SecondCombiner

        return MediumSecondDecoder(settings, combiners.setdefault(2, SecondCombiner(settings)))
    if settings.plan.orbit == "low":
        from geolut.receiver.second.moving import LowSecondDecoder

        return LowSecondDecoder(settings)
    from geolut.receiver.second.decoder import SecondDecoder

    return SecondDecoder(settings)
