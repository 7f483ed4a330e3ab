"""`geolut link-budget`."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import click

from geolut.cli.params import number_within
from geolut.errors import InputError
from geolut.planning import link, moving_link, sky
from geolut.plans import PLANS

_ROWS = {
    "beacon_eirp_dbm": ("Beacon EIRP", "dBm"),
    "uplink_path_loss_db": ("Uplink path loss", "dB"),
    "uplink_polarisation_loss_db": ("Polarisation loss", "dB"),
    "satellite_gt_dbk": ("Satellite G/T", "dB/K"),
    "uplink_cn0_dbhz": ("Uplink C/N0", "dB-Hz"),
    "downlink_eirp_dbw": ("Downlink EIRP per beacon", "dBW"),
    "downlink_path_loss_db": ("Downlink path loss", "dB"),
    "downlink_polarisation_loss_db": ("Polarisation loss", "dB"),
    "station_gt_dbk": ("Station G/T", "dB/K"),
    "downlink_cn0_dbhz": ("Downlink C/N0", "dB-Hz"),
    "cn0_dbhz": ("Composite C/N0", "dB-Hz"),
    "margin_db": ("Margin", "dB"),
    "swing_loss_db": ("Loss to the daily swing", "dB"),
    "least_margin_db": ("Margin with that", "dB"),
}
_SITE_FLAGS = ("satellite", "latitude", "longitude", "satellite_longitude", "dish", "noise_figure")
_GEOSTATIONARY = [name for name, plan in PLANS.items() if plan.relayed and not plan.moving]


def _number(
    flag: str, unit: str, low: float, high: float, text: str, default: float | None = None
) -> Callable[[Any], Any]:
    return click.option(
        flag, type=number_within(low, high, unit), default=default, show_default=True, help=text
    )


@click.command()
@click.option(
    "--satellite",
    type=click.Choice([*_GEOSTATIONARY, *moving_link.REPEATERS], case_sensitive=False),
    help="Whose repeater. Where T.009 and T.014 give no figures, it says what it assumes.",
)
@_number("--latitude", "deg", -90, 90, "The site, north.")
@_number("--longitude", "deg", -180, 360, "The site, east.")
@_number("--satellite-longitude", "deg", -180, 360, "The satellite, east.")
@_number("--inclination", "deg", 0, 20, "Of its orbit. The default is as in July 2026.")
@_number("--dish", "metres", 0.1, 100, "The dish's diameter.")
@_number("--gain", "dbi", -20, 60, "In place of a dish, for a satellite that moves.")
@_number("--noise-figure", "db", 0, 30, "Of the amplifier and all that follows it.")
@_number("--efficiency", "ratio", 0.01, 1, "The dish's aperture efficiency.", link.EFFICIENCY)
@_number("--feed-loss", "db", 0, 30, "Loss before the amplifier. Add 3 for a linear feed.", link.FEED_LOSS_DB)
@_number("--antenna-temperature", "kelvin", 3, 10_000, "Noise from the sky and the ground.", link.ANTENNA_K)
@_number("--threshold", "dbhz", 0, 100, "The C/N0 that the receiver needs. The default is as measured.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(as_json: bool, threshold: float | None, gain: float | None, **site: Any) -> None:
    """Is my dish big enough? T.009 Annex A's link budget, then your site's.

    Margins are over the C/N0 at which geolut makes 95 % of beacons valid within 6 bursts.

    \b
      geolut link-budget
      geolut link-budget --satellite msg --satellite-longitude 0 \\
          --latitude 48.1 --longitude 11.6 --dish 1.2 --noise-figure 0.8
      geolut link-budget --satellite galileo --gain 12 --noise-figure 0.8
    """
    if site["satellite"] in moving_link.REPEATERS:
        _moving(as_json, threshold, gain, **site)
        return
    if gain is not None:
        raise InputError(f"--gain is for {', '.join(moving_link.REPEATERS)}; for the others, give --dish")
    threshold = link.MEASURED_THRESHOLD_DBHZ if threshold is None else threshold
    missing = [f"--{name.replace('_', '-')}" for name in _SITE_FLAGS if site[name] is None]
    if site["satellite"] and len(missing) == len(_SITE_FLAGS) - 1:
        _official(as_json, threshold, site["satellite"])
        return
    if 0 < len(missing) < len(_SITE_FLAGS):
        raise InputError(f"a site's budget needs {', '.join(missing)} too")
    annex = {name: _column(link.budget(repeater), threshold) for name, repeater in link.REPEATERS.items()}
    own = None if missing else _site(threshold, **site)
    if as_json:
        click.echo(json.dumps({"version": 1, "threshold_dbhz": threshold, "annex_a": annex, "site": own}))
        return
    _print_table("T.009 Annex A", {name.upper(): column for name, column in annex.items()})
    click.echo(
        f"\nMargins are over {threshold:.1f} dB-Hz, for a beacon that sees the satellite at 5 degrees."
    )
    if own:
        _print_site(own)
    else:
        click.echo("For your own site and dish, see `geolut link-budget --help`.")


def _official(as_json: bool, threshold_dbhz: float, satellite: str) -> None:
    repeater, basis = link.figures(satellite)
    beacons_dbm = {"nominal": link.NOMINAL_EIRP_DBM, "weakest": repeater.weakest_eirp_dbm}
    columns = {key: _column(link.budget(repeater, dbm), threshold_dbhz) for key, dbm in beacons_dbm.items()}
    if as_json:
        head = {"version": 1, "threshold_dbhz": threshold_dbhz, "satellite": satellite, "basis": basis}
        click.echo(json.dumps(head | columns))
        return
    _print_table(f"{satellite}, official dish", columns)
    click.echo(f"\n{basis}\nMargins are over {threshold_dbhz:.1f} dB-Hz. For your own site, see --help.")


def _moving(as_json: bool, threshold_dbhz: float | None, gain_dbi: float | None, **flags: Any) -> None:
    name, noise_figure_db = flags["satellite"], flags["noise_figure"]
    repeater = moving_link.REPEATERS[name]
    antennas = (gain_dbi is not None) + (flags["dish"] is not None)
    if antennas != (noise_figure_db is not None):
        raise InputError(f"your own budget for {name} needs --noise-figure, and one of --gain and --dish")
    columns = {"annex_h": moving_link.budget(repeater, repeater.station_gt_dbk)}
    if antennas:
        gain_dbi = link.dish_gain_dbi(flags["dish"], flags["efficiency"]) if gain_dbi is None else gain_dbi
        gt_dbk = link.station_gt_dbk(
            gain_dbi, noise_figure_db, flags["feed_loss"], flags["antenna_temperature"]
        )
        columns["horizon"] = moving_link.budget(repeater, gt_dbk)
        columns["overhead"] = moving_link.budget(repeater, gt_dbk, overhead=True)
    threshold_dbhz = repeater.threshold_dbhz if threshold_dbhz is None else threshold_dbhz
    for column in columns.values():
        column["margin_db"] = column["cn0_dbhz"] - threshold_dbhz
        column |= {key: round(value, 2) for key, value in column.items()}
    if as_json:
        click.echo(json.dumps({"version": 1, "threshold_dbhz": threshold_dbhz, "satellite": name} | columns))
        return
    _print_table(
        f"{name}, T.014 Annex H", {key.replace("annex_h", "official"): each for key, each in columns.items()}
    )
    click.echo(f"\nMargins are over {threshold_dbhz:.1f} dB-Hz, for a weak beacon that sees it at 5 degrees.")
    click.echo(
        "The antenna must point at it." if antennas else "For your antenna, add --gain and --noise-figure."
    )


def _column(budget: link.Budget, threshold_dbhz: float) -> dict[str, float]:
    values = asdict(budget) | {"margin_db": budget.cn0_dbhz - threshold_dbhz}
    return {name: round(value, 2) for name, value in values.items()}


def _site(
    threshold_dbhz: float, satellite: str, dish: float, inclination: float | None, **flags: float
) -> dict[str, Any]:
    slot_deg = flags["satellite_longitude"]
    inclination = sky.inclination_deg(satellite, slot_deg) if inclination is None else inclination
    way = sky.pointing((flags["latitude"], flags["longitude"]), slot_deg, inclination)
    loss_db = link.pointing_loss_db(dish, way.swing_deg)
    if way.elevation_deg < 0:
        raise InputError(
            f"the satellite is {-way.elevation_deg:.1f} degrees below this site's horizon; "
            "choose another, and check that west and south are negative"
        )
    repeater, basis = link.figures(satellite)
    gain_dbi = link.dish_gain_dbi(dish, flags["efficiency"])
    gt_dbk = link.station_gt_dbk(
        gain_dbi, flags["noise_figure"], flags["feed_loss"], flags["antenna_temperature"]
    )

    def beacon(eirp_dbm: float) -> dict[str, float | None]:
        best, worst = (
            link.budget(
                repeater, eirp_dbm, station_elevation_deg=way.elevation_deg, station_gt_dbk=gt_dbk - db
            )
            for db in (0.0, loss_db)
        )
        tracking_m, fixed_m = (
            link.smallest_dish_m(best, dish, threshold_dbhz, deg) for deg in (0.0, way.swing_deg)
        )
        return {
            **_column(best, threshold_dbhz),
            "swing_loss_db": round(loss_db, 2),
            "least_margin_db": round(worst.cn0_dbhz - threshold_dbhz, 2),
            "smallest_dish_m": tracking_m and math.ceil(100 * tracking_m) / 100,
            "smallest_fixed_dish_m": fixed_m and math.ceil(100 * fixed_m) / 100,
        }

    return {
        "satellite": satellite,
        "basis": basis,
        "azimuth_deg": round(way.azimuth_deg, 2),
        "elevation_deg": round(way.elevation_deg, 2),
        "inclination_deg": inclination,
        "swing_deg": round(way.swing_deg, 2),
        "dish_m": dish,
        "gain_dbi": round(gain_dbi, 2),
        "steady": [
            f"{each.name} ({each.plan}, at {each.longitude_deg:g})"
            for each, _ in sky.in_view((flags["latitude"], flags["longitude"]))
            if each.inclination_deg <= sky.STEADY_DEG
        ],
        "nominal": beacon(link.NOMINAL_EIRP_DBM),
        "weakest": beacon(repeater.weakest_eirp_dbm),
    }


def _print_table(title: str, columns: dict[str, dict[str, float]]) -> None:
    click.echo(f"{title:<26}" + "".join(f"{name:>9}" for name in columns))
    for key in (key for key in _ROWS if all(key in column for column in columns.values())):
        label, unit = _ROWS[key]
        click.echo(f"  {label:<24}{''.join(f'{column[key]:9.1f}' for column in columns.values())}  {unit}")


def _print_site(site: dict[str, Any]) -> None:
    click.echo()
    _print_table(
        f"Your site, {site['satellite'].upper()}", {key: site[key] for key in ("nominal", "weakest")}
    )
    click.echo(
        f"\n{site['basis']}\nPoint to azimuth {site['azimuth_deg']:.1f} degrees from true north, "
        f"elevation {site['elevation_deg']:.1f} degrees."
    )
    if swings := site["inclination_deg"] > sky.STEADY_DEG:
        loss_db = site["nominal"]["swing_loss_db"]
        click.echo(
            f"That is the middle of its swing: it is inclined {site['inclination_deg']:g} degrees, and "
            f"moves {site['swing_deg']:.1f} each way.\nTwice a day, a fixed {site['dish_m']:g} m dish loses "
            f"{loss_db:.1f} dB{' or more' * (loss_db >= link.OUT_OF_BEAM_DB)}."
        )
    weakest = (
        "the weak beacon of T.014" if site["satellite"] == "electro-l" else "the weakest beacon of T.009 5.1"
    )
    for key, beacon in (("nominal", "a nominal beacon"), ("weakest", weakest)):
        tracking_m, fixed_m = site[key]["smallest_dish_m"], site[key]["smallest_fixed_dish_m"]
        verdict = "big enough" if site[key]["least_margin_db"] >= 0 else "too small"
        if site[key]["least_margin_db"] < 0 <= site[key]["margin_db"]:
            verdict = "enough for only part of the day"
        remedy = f"the least is {fixed_m:.2f} m" if fixed_m else "no fixed dish is enough all day"
        if not tracking_m:
            remedy = "no dish makes up for its uplink"
        elif swings or not fixed_m:
            remedy += f"; one that tracks needs {tracking_m:.2f} m"
        click.echo(f"A {site['dish_m']:g} m dish is {verdict} for {beacon}: {remedy}.")
    if swings and (steady := site["steady"]):
        click.echo(f"Prefer a steady satellite: {', '.join(steady)}.")
    if site["elevation_deg"] - site["swing_deg"] < link.EDGE_ELEVATION_DEG:
        click.echo(
            "The satellite goes under the 5 degrees that T.009 3.4 recommends: expect more ground noise."
        )
    if min(site["dish_m"], site["nominal"]["smallest_dish_m"] or math.inf) < link.SMALL_DISH_M:
        click.echo(
            f"A dish under {link.SMALL_DISH_M} m is too few wavelengths wide to reach the gain assumed."
        )
