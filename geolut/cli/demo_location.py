"""The demo of location through medium orbits."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from geolut.beacon.first.decode import beacon_id
from geolut.beacon.first.frame import from_hex
from geolut.receiver.references import Reference
from geolut.receiver.settings import Settings
from geolut.sim import Beacons, Orbit, Place, Radio, Scenario, schedule
from geolut.sim.constellation import DOWNLINKS, elements
from geolut.sim.oscillator import BEACON_WANDER_HZ

_STATION = Place(48.3904, -4.4861, mask_deg=15)  # Brest
_REFERENCE = (43.5605, 1.4808)  # Toulouse
_ORBIT_ERRORS_KM = (0.8, 0.25, 0.25, 0.25, 0.25)


def located_scene(folder: Path, start: datetime) -> tuple[Scenario, Settings]:
    """The receiver's orbits, which are written in `folder`, are a kilometre out, as real ones are."""
    numbers = [number for number, downlink in enumerate(DOWNLINKS) if downlink == "galileo"]
    beacon = Beacons(cn0_dbhz=34, phase_wander_hz=BEACON_WANDER_HZ)
    scenario = Scenario(
        description="Galileo through a patch antenna in Brest. A raft at 46.5 N 12 W and a ship that "
        "sets out from 52 N 20 W send no position",
        duration_s=120,
        start=start,
        satellite="galileo",
        station=_STATION,
        orbits=tuple(Orbit(elements(number, start)) for number in numbers),
        radio=Radio(ppm=1.5, phase_wander_hz=1.5),
        beacons=(
            replace(
                beacon,
                protocol="orbitography",
                frequency_hz=406.022e6,
                first_s=1,
                true_latitude=_REFERENCE[0],
                true_longitude=_REFERENCE[1],
            ),
            replace(
                beacon,
                frequency_hz=406.04e6,
                first_s=4,
                true_latitude=46.5,
                true_longitude=-12,
                swell_m_per_s=0.8,
            ),
            replace(
                beacon,
                frequency_hz=406.076e6,
                first_s=9,
                true_latitude=52,
                true_longitude=-20,
                speed_m_per_s=6,
            ),
        ),
    )
    rng, path = np.random.default_rng(scenario.seed), folder / "galileo.tle"
    path.write_text(
        "".join(elements(each, start, rng.normal(0, _ORBIT_ERRORS_KM).tolist()) for each in numbers)
    )
    first = next(each for each in schedule(scenario) if each.beacon == 0)
    reference = Reference(
        beacon_id(from_hex(first.hex.ljust(36, "0"))), None, "Simulated reference", True, *_REFERENCE
    )
    site = (_STATION.latitude, _STATION.longitude)
    return scenario, Settings(
        satellite="galileo", generations="1", tle=path, site=site, references=(reference,), origin="simulated"
    )
