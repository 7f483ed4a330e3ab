"""Decides whether I and Q are swapped, which mirrors the spectrum and inverts every bit.

A radio that is tuned off centre has the band somewhere else in swapped samples. So until it is decided, the
mirrored band is cut out too. It is searched only where there is reason to, and a preamble that is the right
way up there turns the receiver round in time to hear that same burst.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from math import log
from typing import NamedTuple

from geolut.dsp.fft import power
from geolut.events import Status
from geolut.receiver.band.channeliser import FrameTiming
from geolut.receiver.decoder import Decoder, DecodeResult, MirrorDetection
from geolut.receiver.downlink.translated import Translated
from geolut.receiver.downlink.tuning import Downlink
from geolut.receiver.timebase import Timebase

_TURN_LOG = log(3000)  # one clear preamble gives more; at 25 dB-Hz it takes two or three
_AGAINST_LOG = 1.0  # the most that one burst takes away, or a loud faulty beacon would outvote weak ones
_WARIER = 10.0  # after each wrong turn, so that one beacon with inverted modulation cannot keep causing them
_SURE_BEACONS = 3  # that decode when swapped; one faulty beacon must not deafen a station
_SURE_AFTER = timedelta(minutes=10)  # or so long with fewer
_CLOSE_FRAMES = 90  # after a burst that decided nothing: until that beacon's next
_CLOSE_EVERY = 16  # frames, for beacons too weak to raise the power
_PASSBAND_FRAMES = 15  # 10 s, in which the noise is measured. A repeater's noise on one side only decides too
_IMAGE = 2.0  # in power: the other way round, a signal so much weaker is this one's image
_IMAGE_HZ = 1000.0  # each side, over which they are compared


class BothWays(NamedTuple):
    downlinks: Mapping[bool, Downlink]  # by whether I and Q are taken as swapped
    timing: FrameTiming
    decoders: Iterable[Decoder]


class IqSwapDetector:
    def __init__(self, swapped: bool | None) -> None:
        """None: find out."""
        self.swapped, self._decided = bool(swapped), swapped is not None
        self._stated, self._has_decoded = swapped is not None, False
        self._other_log = 0.0  # in favour of the other way round
        self._wrong_turns = self._frames = self._close_until = 0
        self._beacons: dict[str, datetime] = {}  # when each first decoded, while swapped

    @property
    def ways(self) -> tuple[bool, ...]:
        return (self.swapped,) if self._decided else (False, True)

    @property
    def shown(self) -> bool | None:
        """`swapped`, once the samples have borne it out and the other way is no longer watched."""
        return self.swapped if self._decided and (self._has_decoded or not self._stated) else None

    def hold(self) -> None:
        """Turn no more, until `reopen`."""
        self._decided = True

    def reopen(self) -> None:
        """Watch both ways again, once the chains have started again."""
        self._decided, self._other_log, self._beacons = self._stated, 0.0, {}

    def check(self, views: Sequence[BothWays], timebase: Timebase) -> Status | None:
        """Call before the downlinks' frames are searched. The result says that `swapped` has changed."""
        if self._decided:
            return None
        self._frames += 1
        now = timebase.utc(views[0].timing.middle_s)
        self._decided = self._is_borne_out(views, now)
        mirrored = any(not self._decided and self._is_mirrored(each) for each in views)
        # A frame's bursts are weighed together, since two mirrored copies that collide may look upright.
        self._other_log = max(self._other_log, 0)
        likely = self._other_log > _TURN_LOG * (1 if self.swapped else _WARIER**self._wrong_turns)
        return self._turn(now) if mirrored or (likely and not self._decided) else None

    def _is_mirrored(self, view: BothWays) -> bool:
        """By its carrier. Without one, its bursts are added to the odds."""
        own, other = view.downlinks[self.swapped], view.downlinks[not self.swapped]
        if own.carrier_cn0_hz is None or other.carrier_cn0_hz is None:
            closely = self._frames < self._close_until or self._frames % _CLOSE_EVERY == 0
            for decoder in view.decoders:
                for detection in decoder.detect_mirrored(other, view.timing, closely):
                    self._weigh(detection, own, other)
            return False
        # Mirrored, a phase-modulated band is the same: only its carrier moves.
        mirrored = other.carrier_cn0_hz > _IMAGE**2 * own.carrier_cn0_hz
        self._decided = own.carrier_cn0_hz > 0 and not mirrored
        return mirrored

    def observe(self, result: DecodeResult) -> None:
        """A valid message shows that the way taken is right."""
        valid = [message for message in result.messages if not message.national]
        self._has_decoded |= bool(valid)
        if not valid:
            self._close_until = self._frames + _CLOSE_FRAMES
        elif not self._decided:
            self._beacons.setdefault(valid[0].beacon_id, valid[0].time)
            self._decided = not self.swapped or len(self._beacons) >= _SURE_BEACONS

    def _is_borne_out(self, views: Sequence[BothWays], now: datetime) -> bool:
        if self.swapped:
            return bool(self._beacons) and now - min(self._beacons.values()) > _SURE_AFTER
        return self._frames % _PASSBAND_FRAMES == 0 and _passband_decides(views)

    def _weigh(self, detection: MirrorDetection, own: Downlink, other: Downlink) -> None:
        self._close_until = self._frames + _CLOSE_FRAMES
        if detection.upright_log <= 0 or _power(own, detection) < _IMAGE * _power(other, detection):
            self._other_log += max(detection.upright_log, -_AGAINST_LOG)

    def _turn(self, now: datetime) -> Status:
        self._wrong_turns += self.swapped
        self.swapped, self._other_log, self._beacons = not self.swapped, 0.0, {}
        if self.swapped:
            text = "I and Q are swapped in these samples; corrected"
        else:
            text = "I and Q are not swapped after all: what was heard before had inverted modulation"
        return Status(time=now, level="warning" if self.swapped else "info", code="iq_swapped", text=text)


def _passband_decides(views: Sequence[BothWays]) -> bool:
    """Only one whose mirror image cannot be the band: a low one may be found one way and missed the other."""
    return not any(_passbands_hz(view.downlinks[True]) for view in views) and any(
        band.tuned_hz is not None and not band.low_hz < 2 * band.tuned_hz - middle_hz < band.high_hz
        for view in views
        for band in [view.downlinks[False].band]
        for middle_hz in _passbands_hz(view.downlinks[False])
    )


def _passbands_hz(downlink: Downlink) -> list[float]:
    passbands = downlink.passbands() if isinstance(downlink, Translated) else []
    return [passband.middle_hz for passband in passbands if passband.whole]


def _power(downlink: Downlink, detection: MirrorDetection) -> float:
    frame = downlink.frame((downlink.band.low_hz, downlink.band.high_hz))
    bins = round(2 * _IMAGE_HZ * frame.duration_s)
    return float(power(frame.bins_around(frame.bin_of(detection.frequency_hz), bins)).sum())
