"""Simulated scenes through the whole receiver."""

from dataclasses import replace

from geolut import Receiver, Settings
from geolut.pipeline.path import Pipeline
from geolut.processor.processor import Processor
from geolut.receiver.radio.input import RadioInput
from geolut.receiver.report import ReportOptions
from geolut.sim import Beacons, Scenario, schedule, simulate

CENTER_HZ = 406.05e6


def receive(blocks, **settings):
    """With the settings that users run, but for those given."""
    receiver = Receiver(Settings(**settings))
    return [event for block in blocks for event in receiver.process(block)] + receiver.finish()


def of_type(events, name):
    return [event for event in events if event.type == name]


def scene(*beacons, duration_s, rate_hz=16e3, seed=1, **more):
    return Scenario(seed=seed, duration_s=duration_s, rate_hz=rate_hz, beacons=beacons, **more)


def spread_out(count, cn0_dbhz, bursts, rate_hz=32e3, seed=1, **more):
    """Beacons with positions, anywhere in the sampled band, for that many bursts each."""
    band_hz = (CENTER_HZ - 0.4 * rate_hz, CENTER_HZ + 0.4 * rate_hz)
    place = {"latitude": (-60, 60), "longitude": (-170, 170)}
    beacons = Beacons(
        count=count, cn0_dbhz=cn0_dbhz, bursts=bursts, **{"frequency_hz": band_hz, **place, **more}
    )
    longest_period_s = max(more.get("period_s", (52.5,)))
    return scene(beacons, duration_s=longest_period_s * bursts + 1, rate_hz=rate_hz, seed=seed)


def in_turn(count, **settings):
    """One burst from each of `count` beacons, a second and a half apart."""
    beacon = Beacons(**{"bursts": 1, "frequency_hz": (CENTER_HZ - 2e3, CENTER_HZ + 2e3), **settings})
    return [replace(beacon, first_s=(1 + 1.5 * n, 1.3 + 1.5 * n)) for n in range(count)]


def valid_share(scenario, events=None):
    """The share of beacons that gave a valid message. Fails if any message is invented."""
    sent = {burst.hex[6:26] for burst in schedule(scenario)}
    events = receive(simulate(scenario)) if events is None else events
    heard = {message.hex[6:26] for message in of_type(events, "message")}
    assert heard <= sent
    return len(heard) / len(sent)


def seconds(event, scenario):
    return (event.time - scenario.start).total_seconds()


def results_of(blocks, settings, **options):
    """Each block's events and reports, and then those of the end."""
    pipeline = Pipeline(RadioInput(settings, ReportOptions(**options)), Processor(settings))
    yield from map(pipeline.process, blocks)
    yield pipeline.finish()
