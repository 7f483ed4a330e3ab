"""The second generation through satellites that move. Copies are summed as they come, like any bursts."""

from geolut.beacon.second.frame import beacon_id
from geolut.events import Burst, Message
from geolut.plans import Plan
from geolut.receiver.copies import COPY_S, UsedTransmissions, same_transmission
from geolut.receiver.second.decoder import SecondDecoder
from geolut.receiver.second.integrator import PendingBurst, SecondIntegrator, message_from
from geolut.receiver.second.phase import SoftSymbols
from geolut.receiver.settings import Settings


class MovingSecondIntegrator(SecondIntegrator):
    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan, self._used = plan, UsedTransmissions()

    def add(self, burst: Burst, symbols: SoftSymbols) -> list[Message]:
        """Bursts are left out once a message shows them to be copies of what an earlier one has counted."""
        newest = PendingBurst(burst, symbols)
        while found := self._decode(newest):
            message, members = found
            identity = beacon_id(message)
            used = [each for each in members if self._used.holds(identity, each.burst.time)]
            self._release(used or members)
            if newest in used:
                return []
            if not used:
                event = message_from(message, _strongest_copies([each.burst for each in members]))
                self._used.add(event)
                return [event]
        self._waiting.append(newest)
        return []

    def _may_precede(self, earlier: Burst, later: Burst) -> bool:
        apart_s, shift_hz = (later.time - earlier.time).total_seconds(), 2 * self._plan.beacon_doppler_hz
        if self._plan.orbit == "low":
            shift_hz = min(shift_hz, self._plan.doppler_hz_per_s * apart_s)
        elif apart_s < COPY_S:
            return True
        return self._is_near(earlier, later, shift_hz)


class LowSecondDecoder(SecondDecoder):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._integrator = MovingSecondIntegrator(settings.plan)


def _strongest_copies(bursts: list[Burst]) -> list[Burst]:
    """One for each transmission, the latest last."""
    kept: list[Burst] = []
    for burst in sorted(bursts, key=lambda each: -each.cn0_dbhz):
        kept += [] if any(same_transmission(burst.time, other.time) for other in kept) else [burst]
    return sorted(kept, key=lambda each: each.time)
