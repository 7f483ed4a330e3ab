"""R.014's test scripts (Annexes B and C), as beacons for the simulator."""

from collections.abc import Sequence

from geolut.beacon.first.frame import build_frame, to_hex
from geolut.beacon.first.signal import BIT_RATE_BPS, CARRIER_S, DEVIATION_RAD, RISE_TIME_S
from geolut.planning.link import REPEATERS, budget
from geolut.sim import Beacons

CHANNEL_HZ = 406.063e6
PERIOD_S = 50.0
THRESHOLD_BEACONS, THRESHOLD_BURSTS = 50, 20
CAPACITY_BURSTS, CAPACITY_EIRP_DBM = 18, 34

_SECOND_FIELD = 0x10000  # the same in every message of both annexes
_RISING_HZ, _FALLING_HZ = range(-500, 1, 100), range(500, -1, -100)
_THRESHOLD_OFFSETS_HZ = (*(*_RISING_HZ, *_FALLING_HZ) * 4, *_FALLING_HZ[:2])
# Table C-1, by beacon number. It is the only script of Annex C that is printed.
TABLE_C1_STARTS_S = (
    0, 18.22, 11.92, 7.62, 24.51, 8.72, 10.85, 12.05, 20.02, 8.28, 16.38, 45.31, 33.13, 42.73, 4.14,
)  # fmt: skip


def cn0_dbhz(eirp_dbm: float) -> float:
    """The C/N0 at the station on T.009 Annex A's MSG link. R.014's own satellite has no budget there."""
    return round(budget(REPEATERS["msg"], eirp_dbm).cn0_dbhz, 1)


def long_message(beacon_id: str, second_field: int = _SECOND_FIELD) -> str:
    return to_hex(build_frame(1 << 60 | int(beacon_id, 16), second_field))


def annex_b(eirp_dbm: int, lead_s: float = 0.0) -> tuple[Beacons, ...]:
    """50 beacons a second apart. Their IDs spell a serial number and the EIRP in decimal digits."""
    return tuple(
        _from_one_transmitter(
            f"9C5C00{4 * (n + 1):03}0000{eirp_dbm:02}", eirp_dbm, offset_hz, lead_s + n, THRESHOLD_BURSTS
        )
        for n, offset_hz in enumerate(_THRESHOLD_OFFSETS_HZ)
    )


def annex_c(starts_s: Sequence[float], script: int = 1, lead_s: float = 0.0) -> tuple[Beacons, ...]:
    """Beacons on one frequency with a fixed period, so that a pair that collides always does."""
    return tuple(
        _from_one_transmitter(
            capacity_id(len(starts_s), number, script),
            CAPACITY_EIRP_DBM,
            0,
            lead_s + start_s,
            CAPACITY_BURSTS,
        )
        for number, start_s in enumerate(starts_s, 1)
    )


def capacity_id(load: int, number: int, script: int) -> str:
    """The load, beacon number, script and EIRP in decimal digits. Hundreds go where R.014 has zeros."""
    return f"9C5C{number // 100:02}C{load % 100:02}{number % 100:02}{script % 10}0{CAPACITY_EIRP_DBM}"


def _from_one_transmitter(
    beacon_id: str, eirp_dbm: int, offset_hz: int, first_s: float, bursts: int
) -> Beacons:
    """R.014's beacon simulator sends them all, so neither bit rate nor shape tells them apart."""
    return Beacons(
        hex=long_message(beacon_id),
        cn0_dbhz=cn0_dbhz(eirp_dbm),
        frequency_hz=CHANNEL_HZ + offset_hz,
        first_s=first_s,
        period_s=PERIOD_S,
        bursts=bursts,
        bit_rate=BIT_RATE_BPS,
        deviation_rad=DEVIATION_RAD,
        rise_time_s=RISE_TIME_S,
        carrier_s=CARRIER_S,
        power_ramp_s=1e-3,
        asymmetry=0.0,
        wander_hz=0.0,
        warm_up_hz=0.0,
    )
