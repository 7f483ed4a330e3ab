"""Simulated beacons, interferers, downlinks and radios. See docs/simulation.md."""

from geolut.sim.interference import Carrier, Pulses, Voice
from geolut.sim.phase_modulation import Modulation
from geolut.sim.radio import GainStep, Radio
from geolut.sim.render import join, render
from geolut.sim.transmission import Transmission

__all__ = ["Carrier", "GainStep", "Modulation", "Pulses", "Radio", "Transmission", "Voice", "join", "render"]
