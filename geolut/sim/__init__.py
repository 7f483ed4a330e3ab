"""Simulated beacons, interferers, downlinks and radios. See docs/simulation.md."""

from geolut.sim.distribution import Normal
from geolut.sim.first_burst import Transmission
from geolut.sim.interference import Carrier, Pulses, Voice
from geolut.sim.orbit import Ephemeris, Orbit, Place
from geolut.sim.phase_modulation import Modulation
from geolut.sim.radio import GainStep, Radio
from geolut.sim.render import join, render
from geolut.sim.repeater import Repeater
from geolut.sim.scenario import Beacons, Scenario, Update, load_scenario
from geolut.sim.schedule import places, schedule, simulate
from geolut.sim.second_burst import SpreadTransmission

__all__ = [
    "Beacons",
    "Carrier",
    "Ephemeris",
    "GainStep",
    "Modulation",
    "Normal",
    "Orbit",
    "Place",
    "Pulses",
    "Radio",
    "Repeater",
    "Scenario",
    "SpreadTransmission",
    "Transmission",
    "Update",
    "Voice",
    "join",
    "load_scenario",
    "places",
    "render",
    "schedule",
    "simulate",
]
