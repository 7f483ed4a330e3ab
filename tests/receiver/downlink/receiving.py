from dataclasses import replace
from datetime import timedelta

from geolut.beacon.first.frame import build_frame, to_hex
from geolut.events import Burst, Message
from geolut.pipeline.api import Receiver
from geolut.plans import PlanSettings, with_user_plans
from geolut.receiver.calibration.corrector import FrequencyCorrector
from geolut.receiver.downlink.tuning import open_downlink
from geolut.receiver.references import known_beacons
from geolut.receiver.settings import Settings
from geolut.sim import Beacons, Scenario, simulate
from geolut.stream import Stream

START = Scenario().start
TOULOUSE = known_beacons(())["9C6000000000001"]
KERGUELEN = replace(known_beacons(())["9C7FEC2AACD3590"], exact=True)  # as a second exact reference
STILL = with_user_plans(
    dict.fromkeys(("msg", "goes"), PlanSettings(inclination_deg=0))
)  # as in a scenario without orbits


def receive(scenario, blocks=None, **settings):
    receiver = Receiver(
        Settings(satellite=scenario.satellite, **{"swap_iq": False, "plans": STILL} | settings)
    )
    events = [event for block in blocks or simulate(scenario) for event in receiver.process(block)]
    return events + receiver.finish()


def of_type(events, name):
    return [event for event in events if event.type == name]


def codes(events):
    return [event.code for event in of_type(events, "status")]


def errors(scenario, event, transmissions):
    """An event's errors of time and frequency, against the burst that started nearest to it."""
    time_s = (event.time - scenario.start).total_seconds()
    sent = min(transmissions, key=lambda each: abs(each.start_s - time_s))
    return time_s - sent.start_s, event.frequency_hz - sent.frequency_hz


def at(time_s):
    return START + timedelta(seconds=time_s)


def sent_by(reference, **more):
    """The short message that has this beacon's ID, on its frequency."""
    steady = {"frequency_hz": reference.frequency_hz, "cn0_dbhz": 40, "wander_hz": 0, "warm_up_hz": 0}
    return Beacons(hex=to_hex(build_frame(int(reference.beacon_id, 16), None))[:28], **steady | more)


class Hearing:
    """The correction alone, told of messages."""

    def __init__(self, *listed, satellite="msg", remembered_hz=None):
        self.plan = STILL[satellite]
        known = known_beacons((KERGUELEN, *listed))
        ids = {reference.beacon_id for reference in listed}
        self.correction = FrequencyCorrector(self.plan, 0, known, ids, remembered_hz)
        self._downlink = open_downlink(Stream(4e5, self.plan.downlink_hz, START), self.plan, 0)

    def hear(self, time_s, beacon, offset_hz):
        burst = self._burst(time_s, beacon.frequency_hz, offset_hz)
        fields = {
            name: getattr(burst, name) for name in ("time", "hex", "frequency_hz", "cn0_dbhz", "self_test")
        }
        return self.correction.observe(
            burst, [Message(**fields, beacon_id=beacon.beacon_id, complete=True, bursts=1)]
        )

    def wait(self, time_s):
        return self.correction.follow(self._downlink, at(time_s))

    def left(self, time_s, offset_hz):
        """The error left in a frequency that is heard so far off, and whether it counts as calibrated."""
        burst, _ = self.correction.correct(self._burst(time_s, 406.05e6, offset_hz))
        return burst.frequency_hz - 406.05e6, burst.calibrated

    def _burst(self, time_s, frequency_hz, offset_hz):
        uncorrected_hz = frequency_hz + offset_hz * (1 + (frequency_hz - 406.05e6) / self.plan.downlink_hz)
        return Burst(
            time=at(time_s), hex="", frequency_hz=uncorrected_hz, cn0_dbhz=35, bit_rate=400, self_test=False
        )
