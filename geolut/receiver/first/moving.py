"""The first generation through satellites that move."""

from geolut.beacon.first.decode import beacon_id
from geolut.beacon.first.validation import Validated
from geolut.events import Burst, Message
from geolut.receiver.copies import UsedTransmissions
from geolut.receiver.first.decision import decide
from geolut.receiver.first.decoder import FirstDecoder
from geolut.receiver.first.demodulator import Measurement
from geolut.receiver.first.doppler import DopplerSpacing, Shifted
from geolut.receiver.first.integrator import FirstIntegrator
from geolut.receiver.first.track import Track
from geolut.receiver.settings import Settings


class MovingFirstIntegrator(FirstIntegrator):
    """A copy that was not recognised as one may end up in another sum. It is taken out once its ID shows."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.national, DopplerSpacing(settings.plan))
        self._used = UsedTransmissions()

    def _conclude(self, track: Track, validated: Validated) -> list[Message]:
        identity, newest = beacon_id(validated.frame), track.members[-1]
        fresh = [member for member in track.members if not self._used.holds(identity, member.burst.time)]
        if len(fresh) == len(track.members):
            messages = super()._conclude(track, validated)
            self._used.add(*messages)
            return messages
        track.members = fresh
        self._update(track)
        again = decide(fresh) if newest in fresh else None
        return self._conclude(track, again) if again else []


class LowFirstDecoder(FirstDecoder):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._integrator = MovingFirstIntegrator(settings)

    def _to_integrate(self, burst: Burst, measurement: Measurement) -> Burst:
        return Shifted.of([burst], measurement.drift_hz_per_s)
