"""What the terminal, delivered text and exports all say of a location, from its JSON form."""

from math import asin, atan2, cos, degrees, hypot, radians, sin

from geolut.text.alerts import Record, distance_text

_EARTH_RADIUS_KM = 6371.0

CAUTIONS = {
    "cancelled": "the beacon's last message cancelled its distress",
    "two_bursts": "only two bursts and a GEOLUT's frequency, so nothing checks the fit",
    "three_bursts": "only three bursts, so nothing checks the fit",
    "three_copies": "only three copies of one burst, so little checks the fit",
    "ambiguous": "either solution may be the beacon",
    "one_sided": "heard on only one side of the closest approach",
    "near_track": "almost under the satellite's track",
    "unstable": "the beacon is warming up, unsteady or moving",
    "bursts_dropped": "bursts that did not fit were left out",
    "copies_dropped": "copies that fitted no known satellite were left out",
    "moving": "the beacon is moving, and was here at its last burst",
    "site_rounded": "the station's place is rounded; each km of its error moves this about 4 km",
    "in_flight": "an aircraft in flight can be hundreds of km from this",
    "far_from_encoded": "far from the position that the beacon sends",
    "system_beacon_disagrees": "a beacon of known place does not fit this orbit and clock",
    "clock_unchecked": "no system beacon checked the clock; each second of error is 7 km",
    "satellite_unchecked": "nothing shows that this satellite was the one heard",
    "satellite_uncertain": "two satellites were up, and either may have relayed it",
    "disagrees_with_earlier_pass": "an earlier pass put the beacon elsewhere",
    "old_orbit": "the orbits are old",
}


def solutions(record: Record) -> list[Record]:
    """The likelier first."""
    return [record, record["image"]] if record["image"] else [record]


def chance_text(solution: Record) -> str:
    """It never claims certainty."""
    percent = 100 * solution["probability"]
    return "over 99 %" if percent > 99 else "under 1 %" if percent < 1 else f"{percent:.0f} %"


def ellipse_text(solution: Record, percent: int) -> str:
    """Its semi-axes, for 50 or 95 %."""
    ellipse = solution["ellipse"]
    scale_m = 1000 * (ellipse["scale_95"] if percent == 95 else 1)
    major, minor = (distance_text(ellipse[axis] * scale_m) for axis in ("semi_major_km", "semi_minor_km"))
    return f"{major} by {minor}"


def outline(solution: Record, percent: int) -> list[list[float]]:
    """Longitudes and latitudes round the ellipse, anticlockwise and closed. They run on past 180°."""
    ellipse, latitude = solution["ellipse"], radians(solution["latitude"])
    scale = (ellipse["scale_95"] if percent == 95 else 1) / _EARTH_RADIUS_KM
    points = []
    for angle in (radians(-10 * step) for step in range(36)):
        along, across = ellipse["semi_major_km"] * cos(angle), ellipse["semi_minor_km"] * sin(angle)
        arc, bearing = hypot(along, across) * scale, radians(ellipse["azimuth_deg"]) + atan2(across, along)
        sine = sin(latitude) * cos(arc) + cos(latitude) * sin(arc) * cos(bearing)
        east = atan2(sin(bearing) * sin(arc) * cos(latitude), cos(arc) - sin(latitude) * sine)
        points.append(
            [round(solution["longitude"] + degrees(east), 5), round(degrees(asin(min(1, sine))), 5)]
        )
    return [*points, points[0]]
