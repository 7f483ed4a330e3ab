"""The link from a beacon through a satellite to a station (T.009 Annex A)."""

import math
from dataclasses import dataclass

from scipy.special import lambertw

from geolut.earth import slant_range_m

# Where this receiver makes 95 % of beacons valid within 6 bursts: `geolut evaluate six-bursts`.
MEASURED_THRESHOLD_DBHZ = 24.9

NOMINAL_EIRP_DBM = 37.0
EDGE_ELEVATION_DEG = 5.0
UPLINK_LOSS_DB, DOWNLINK_LOSS_DB = 176.9, 188.5  # at that elevation
DOWNLINK_WAVELENGTH_M = 299_792_458 / 1544.5e6
BOLTZMANN_DBW_PER_K_HZ = -228.6
DOWNLINK_POLARISATION_LOSS_DB = 0.3
_REFERENCE_K = 290.0
EFFICIENCY, FEED_LOSS_DB, ANTENNA_K, NOISE_FIGURE_DB = 0.55, 0.3, 50.0, 0.8  # of a usual amateur station
_BEAMWIDTH_DEG_M = 70 * DOWNLINK_WAVELENGTH_M  # between the 3 dB points, times the diameter
SMALL_DISH_M = 0.6  # three wavelengths, under which a dish does not reach its gain
OUT_OF_BEAM_DB = 20.0  # beyond this, the main lobe has given way to sidelobes


@dataclass(frozen=True, kw_only=True)
class GeostationaryRepeater:
    """A column of Annex A's table."""

    polarisation_loss_db: float
    gt_dbk: float
    beacon_eirp_dbw: float  # a nominal beacon's share of the downlink
    station_gt_dbk: float
    weakest_eirp_dbm: float  # the beacon that §5.1 c requires a station to hear


REPEATERS = {
    "goes": GeostationaryRepeater(
        polarisation_loss_db=4.1,
        gt_dbk=-18.5,
        beacon_eirp_dbw=15.0 - 2.0 - 13.1,  # less the losses to modulation and power sharing
        station_gt_dbk=11.0,
        weakest_eirp_dbm=29.0,
    ),
    "msg": GeostationaryRepeater(
        polarisation_loss_db=5.0,
        gt_dbk=-19.5,
        beacon_eirp_dbw=-15.1,
        station_gt_dbk=14.5,
        weakest_eirp_dbm=32.0,
    ),
}


# T.014 Annex H is for a beacon of 33 dBm, whose share of 18 dBW is less its losses to power sharing,
# modulation, and pointing and polarisation beyond Annex A's.
_ELECTRO_L = GeostationaryRepeater(
    polarisation_loss_db=4.9,
    gt_dbk=-17.5,
    beacon_eirp_dbw=18.0 - 17.4 - 3.54 - 0.25 + NOMINAL_EIRP_DBM - 33.0,
    station_gt_dbk=11.9,
    weakest_eirp_dbm=33.0,
)
_FIGURES = {
    "goes": (REPEATERS["goes"], "The figures are T.009 Annex A's. T.014 Annex H's are 0.9 dB worse."),
    "msg": (REPEATERS["msg"], "The figures are T.009 Annex A's. T.014 Annex H's are 1.6 dB worse."),
    "electro-l": (_ELECTRO_L, "The figures are T.014 Annex H's, and so is the weakest beacon."),
    "goes-narrow": (
        REPEATERS["goes"],
        "There are no figures for the narrow mode: this assumes the wide one's.",
    ),
}


def figures(satellite: str) -> tuple[GeostationaryRepeater, str]:
    """A geostationary satellite's repeater, and what that rests on."""
    assumed = f"T.009 and T.014 have no figures for {satellite}: this assumes MSG's, the weakest known."
    return _FIGURES.get(satellite, (REPEATERS["msg"], assumed))


@dataclass(frozen=True, kw_only=True)
class Budget:
    beacon_eirp_dbm: float
    uplink_path_loss_db: float
    uplink_polarisation_loss_db: float
    satellite_gt_dbk: float
    uplink_cn0_dbhz: float
    downlink_eirp_dbw: float
    downlink_path_loss_db: float
    downlink_polarisation_loss_db: float
    station_gt_dbk: float
    downlink_cn0_dbhz: float
    cn0_dbhz: float


def budget(
    repeater: GeostationaryRepeater,
    eirp_dbm: float = NOMINAL_EIRP_DBM,
    *,
    beacon_elevation_deg: float = EDGE_ELEVATION_DEG,
    station_elevation_deg: float = EDGE_ELEVATION_DEG,
    station_gt_dbk: float | None = None,
) -> Budget:
    """The defaults give Annex A's nominal link."""
    nearer_db = _nearer_db(beacon_elevation_deg)
    uplink_loss_db = UPLINK_LOSS_DB - nearer_db
    arriving_dbw = eirp_dbm - 30 - uplink_loss_db - repeater.polarisation_loss_db
    uplink_dbhz = arriving_dbw + repeater.gt_dbk - BOLTZMANN_DBW_PER_K_HZ

    # Noise fills the repeater, so a beacon's share of the downlink follows its uplink, decibel for decibel.
    share_dbw = repeater.beacon_eirp_dbw + eirp_dbm - NOMINAL_EIRP_DBM + nearer_db
    downlink_loss_db = DOWNLINK_LOSS_DB - _nearer_db(station_elevation_deg)
    gt_dbk = repeater.station_gt_dbk if station_gt_dbk is None else station_gt_dbk
    landing_dbw = share_dbw - downlink_loss_db - DOWNLINK_POLARISATION_LOSS_DB
    downlink_dbhz = landing_dbw + gt_dbk - BOLTZMANN_DBW_PER_K_HZ
    return Budget(
        beacon_eirp_dbm=eirp_dbm,
        uplink_path_loss_db=uplink_loss_db,
        uplink_polarisation_loss_db=repeater.polarisation_loss_db,
        satellite_gt_dbk=repeater.gt_dbk,
        uplink_cn0_dbhz=uplink_dbhz,
        downlink_eirp_dbw=share_dbw,
        downlink_path_loss_db=downlink_loss_db,
        downlink_polarisation_loss_db=DOWNLINK_POLARISATION_LOSS_DB,
        station_gt_dbk=gt_dbk,
        downlink_cn0_dbhz=downlink_dbhz,
        cn0_dbhz=-_db(_ratio(-uplink_dbhz) + _ratio(-downlink_dbhz)),
    )


def dish_gain_dbi(diameter_m: float, efficiency: float) -> float:
    return _db(efficiency * (math.pi * diameter_m / DOWNLINK_WAVELENGTH_M) ** 2)


def station_gt_dbk(gain_dbi: float, noise_figure_db: float, feed_loss_db: float, antenna_k: float) -> float:
    """At the antenna's terminals, where a loss before the amplifier adds to its noise figure."""
    return gain_dbi - _db(antenna_k + _REFERENCE_K * (_ratio(noise_figure_db + feed_loss_db) - 1))


def pointing_loss_db(diameter_m: float, off_deg: float) -> float:
    return min(12 * (off_deg * diameter_m / _BEAMWIDTH_DEG_M) ** 2, OUT_OF_BEAM_DB)


def smallest_dish_m(
    link: Budget, diameter_m: float, threshold_dbhz: float, off_deg: float = 0.0
) -> float | None:
    """The dish that leaves no margin so far off its axis, where `link` has one of `diameter_m` on it.

    None if no dish is enough. A larger one gains less, and then loses, as its beam narrows.
    """
    room = _ratio(-threshold_dbhz) - _ratio(-link.uplink_cn0_dbhz)
    if room <= 0:
        return None
    # The gain goes as D² exp(-k D²), which Lambert's W inverts.
    on_axis_m2 = diameter_m**2 * _ratio(-link.downlink_cn0_dbhz) / room
    loss = 1.2 * math.log(10) * (off_deg / _BEAMWIDTH_DEG_M) ** 2 * on_axis_m2
    return math.sqrt(on_axis_m2 * math.exp(-lambertw(-loss).real)) if loss < 1 / math.e else None


def usual_dish_m(plan: str, elevation_deg: float, off_deg: float) -> float | None:
    """The smallest fixed dish with which a usual station receives a nominal beacon all day."""
    gt_dbk = station_gt_dbk(dish_gain_dbi(1.0, EFFICIENCY), NOISE_FIGURE_DB, FEED_LOSS_DB, ANTENNA_K)
    link = budget(figures(plan)[0], station_elevation_deg=elevation_deg, station_gt_dbk=gt_dbk)
    dish_m = smallest_dish_m(link, 1.0, MEASURED_THRESHOLD_DBHZ, off_deg)
    return dish_m and max(math.ceil(10 * dish_m) / 10, SMALL_DISH_M)


def _nearer_db(elevation_deg: float) -> float:
    return 2 * _db(slant_range_m(EDGE_ELEVATION_DEG) / slant_range_m(elevation_deg))


def _db(ratio: float) -> float:
    return 10 * math.log10(ratio)


def _ratio(db: float) -> float:
    return math.pow(10, db / 10)
