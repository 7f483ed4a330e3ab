"""The second generation's path from frames to messages. Imported only where it is listened for."""

from geolut.beacon.second.frame import to_hex
from geolut.beacon.second.signal import CARRIER_HZ, CHIPS_PER_SYMBOL
from geolut.dsp.channeliser import Frame
from geolut.dsp.spread.search import SpreadSearch
from geolut.events import Burst, Message
from geolut.integration.second import SecondIntegrator, hard_message
from geolut.timebase import Timebase


class SecondGeneration:
    def __init__(self) -> None:
        self._search = SpreadSearch()
        self._integrator = SecondIntegrator()

    def restart(self) -> None:
        """Frames count from zero again. Bursts that wait to be integrated are kept."""
        self._search = SpreadSearch()

    def process(
        self, frame: Frame, offset_hz: float, reach_hz: float, timebase: Timebase
    ) -> list[tuple[Burst, list[Message]]]:
        """Each burst with any message that it completes. The band is heard `offset_hz` too high."""
        heard = []
        for found in self._search.process(frame, CARRIER_HZ + offset_hz, reach_hz):
            burst = Burst(
                time=timebase.utc(found.time_s),
                hex=to_hex(hard_message(found.symbols.bits())),
                frequency_hz=round(found.frequency_hz, 2),
                cn0_dbhz=round(found.cn0_dbhz, 1),
                bit_rate=round(2 * found.chip_rate / CHIPS_PER_SYMBOL, 4),
                self_test=found.self_test,
                generation=2,
            )
            heard.append((burst, self._integrator.add(burst, found.symbols)))
        return heard
