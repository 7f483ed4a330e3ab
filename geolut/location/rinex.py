"""Galileo's and BeiDou's broadcast orbits, from a RINEX 3 navigation file."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from geolut.earth import Floats
from geolut.errors import InputError
from geolut.location.orbit import DAY_S, OrbitModel, Skipped

_WEEK_S = 7 * DAY_S
_FIRST_SUNDAY_S = 3 * DAY_S  # of Unix time. Both systems' weeks begin on Sunday
_LEAP_SECONDS = 18  # GPS time less UTC since 2017. A file's header may give more
_GRAVITY_M3_PER_S2 = 3.986004418e14
# For each system: the Earth's rate of turn in its interface document, and how far its time is behind GPS's.
_SYSTEMS = {"E": (7.2921151467e-5, 0), "C": (7.292115e-5, 14)}
_RECORD = re.compile(r"^([EC])([ \d]\d) (\d{4}(?: [ \d]\d){5}).*((?:\n    .*){0,7})", re.M | re.A)
# The numbers of a record's second to sixth lines, by the interface documents' symbols.
_SYMBOLS = (
    *("iode", "crs", "delta_n", "m0"),
    *("cuc", "e", "cus", "root_a"),
    *("toe", "cic", "omega0", "cis"),
    *("i0", "crc", "omega", "omega_dot"),
    "i_dot",
)
_MOST = {"crs": 2e3, "crc": 2e3, "e": 0.5, "root_a": 7e3, "toe": _WEEK_S, "iode": math.inf}
_MOST |= dict.fromkeys(("m0", "omega0", "i0", "omega"), 7.0)
_MOST |= dict.fromkeys(("delta_n", "omega_dot", "i_dot"), 1e-7)
_MOST |= dict.fromkeys(("cuc", "cus", "cic", "cis"), 1e-4)
_MEDIUM_ROOT_A = (5e3, 6e3)  # BeiDou's geosynchronous satellites have no repeater


@dataclass(frozen=True)
class BroadcastOrbit(OrbitModel):
    name: str
    satellite: str
    terms: dict[str, float]
    toe_s: float  # as a Unix time

    @property
    def epoch_s(self) -> float:
        return self.toe_s

    @property
    def rad_per_s(self) -> float:
        return math.sqrt(_GRAVITY_M3_PER_S2) / self.terms["root_a"] ** 3 + self.terms["delta_n"]

    @property
    def eccentricity(self) -> float:
        return self.terms["e"]

    def error_km(self, time_s: float) -> float:
        """Galileo's records were 0.05 km out after 4 hours, and 0.4 after 12."""
        return 0.02 + self.age_days(time_s) + self.age_days(time_s) ** 2

    def positions_km(self, times_s: Floats) -> Floats:
        """The user algorithm of the Galileo OS SIS ICD, which BeiDou's medium orbits share."""
        t, since_s, turn_rad_per_s = self.terms, times_s - self.toe_s, _SYSTEMS[self.satellite[0]][0]
        eccentric = mean = t["m0"] + self.rad_per_s * since_s
        for _ in range(5):
            eccentric = eccentric - (eccentric - t["e"] * np.sin(eccentric) - mean) / (
                1 - t["e"] * np.cos(eccentric)
            )
        true = np.arctan2(math.sqrt(1 - t["e"] ** 2) * np.sin(eccentric), np.cos(eccentric) - t["e"])
        sin, cos = np.sin(2 * (true + t["omega"])), np.cos(2 * (true + t["omega"]))
        latitude = true + t["omega"] + t["cus"] * sin + t["cuc"] * cos
        radius_km = (
            t["root_a"] ** 2 * (1 - t["e"] * np.cos(eccentric)) + t["crs"] * sin + t["crc"] * cos
        ) / 1e3
        tilt = t["i0"] + t["i_dot"] * since_s + t["cis"] * sin + t["cic"] * cos
        node = t["omega0"] + (t["omega_dot"] - turn_rad_per_s) * since_s - turn_rad_per_s * t["toe"]
        level = radius_km * (np.cos(latitude) + 1j * np.sin(latitude) * np.cos(tilt)) * np.exp(1j * node)
        return np.column_stack([level.real, level.imag, radius_km * np.sin(latitude) * np.sin(tilt)])


def is_rinex(text: str) -> bool:
    return "RINEX VERSION / TYPE" in text[:200]


def broadcast_orbits(text: str) -> Iterator[OrbitModel | Skipped]:
    """One record an hour of each satellite, which is enough. Other systems are left out."""
    header = text[: max(0, text.find("END OF HEADER"))]
    if not re.match(r"\s*3\.\d+\s+N", text):
        raise InputError(
            "it is RINEX, but not version 3 navigation data; fetch a file whose name ends in N.rnx.gz"
        )
    stated = re.search(r"^ *(\d{1,3}) .*LEAP SECONDS", header, re.M | re.A)
    leap_s = max(_LEAP_SECONDS, int(stated[1]) if stated else 0)
    line, counted, hours = 1, 0, set[tuple[str, str]]()
    for record in _RECORD.finditer(text, len(header)):
        line, counted = line + text.count("\n", counted, record.start()), record.start()
        satellite = f"{record[1]}{int(record[2]):02}"
        if (hour := (satellite, record[3][:13])) in hours:
            continue
        try:
            terms, toe_s = _terms(record[3], record[4].split("\n")[1:])
        except ValueError:
            fault = f"{satellite} (line {line}) is skipped: it is cut short or damaged; fetch the file again"
            yield Skipped(fault, satellite, may_be_low=False)
            continue
        hours.add(hour)
        if terms["root_a"] < _MEDIUM_ROOT_A[1]:
            yield BroadcastOrbit(satellite, satellite, terms, toe_s - leap_s + _SYSTEMS[record[1]][1])


def _terms(epoch: str, lines: list[str]) -> tuple[dict[str, float], float]:
    """With the time of ephemeris on the system's own scale. Writers disagree about the week's number."""
    fields = [line[at : at + 19] for line in lines[:5] for at in (4, 23, 42, 61)][: len(_SYMBOLS)]
    terms = dict(zip(_SYMBOLS, (float(each.upper().replace("D", "E")) for each in fields), strict=True))
    possible = all(abs(terms[symbol]) <= _MOST[symbol] for symbol in _SYMBOLS)
    if len(lines) < 6 or not possible or terms["root_a"] < _MEDIUM_ROOT_A[0]:
        raise ValueError
    clock_s = datetime.strptime(" ".join(epoch.split()), "%Y %m %d %H %M %S").replace(tzinfo=UTC).timestamp()
    return terms, clock_s + math.remainder(terms["toe"] - (clock_s - _FIRST_SUNDAY_S), _WEEK_S)
