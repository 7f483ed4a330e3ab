from geolut.receiver import Receiver
from geolut.settings import Settings
from geolut.sim import simulate


def receive(scenario, blocks=None, **settings):
    receiver = Receiver(Settings(satellite=scenario.satellite, **{"swap_iq": False} | settings))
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
