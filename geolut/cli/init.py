"""`geolut init`."""

import getpass
import math
import os
import re
import shlex
import stat
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import click

from geolut.cli.devices import drivers_off_stdout
from geolut.cli.params import parsed_by, satellite_option
from geolut.cli.streams import warn
from geolut.errors import InputError
from geolut.planning import link, sky
from geolut.plans import MEDIUM, PLANS, UPLINK, Plan, Spacecraft
from geolut.sources.radios.soapy_library import find_devices
from geolut.sources.radios.tuning import DownlinkList
from geolut.station import starter
from geolut.station.http import DEFAULT_ADDRESS
from geolut.station.starter import BLACKLIST, CONFIG, RULES, SAMPLE, UNIT, Template

Site = tuple[float, float]  # degrees north and east
Plans = tuple[Plan, ...]

_READY = [name for name, plan in PLANS.items() if plan.baseband_hz or not plan.phase_modulated]
_SERVICE_USER = "geolut"
_FLEETS = {"sarsat-1": "up to Sarsat-13", "sarsat": "from Sarsat-14"}  # C/S T.014
_MOVED = "Satellites are moved and retired: check these 2026 positions against Cospas-Sarsat's status page."


def _degrees(text: str, sides: str, most: float) -> float:
    """Parse an angle as people type it: -33.9, 33.9 S or 33,9°S."""
    plain = text.upper().replace("−", "-").replace(",", ".")
    found = re.fullmatch(rf"\s*([-+]?)(\d+\.?\d*)\s*°?\s*([{sides}]?)\s*", plain)
    value = float(found[2]) if found and not (found[1] and found[3]) else math.nan
    if not (found and value <= most):
        raise InputError(
            f"{text[:40]!r} is not degrees up to {most:g}; write it like -33.9 or 33.9{sides[1]}"
        )
    return -value if found[1] == "-" or found[3] == sides[1] else value


def _radio(text: str) -> Template:
    def bare(name: str) -> str:
        return re.sub(r"[\W_]", "", name.lower())

    every = starter.templates()
    radios = starter.radios(every)
    names = {each.driver: each for each in radios.values() if each.driver}
    names |= {bare(name): each for name, each in every.items()}
    if bare(text) not in names:
        raise InputError(f"unknown radio {text[:60]!r}; choose one of {', '.join(radios)}")
    return names[bare(text)]


def _plans(text: str) -> Plans:
    for name in (name.strip().lower() for name in text.split(",")):
        if name in PLANS and name not in _READY:
            raise InputError(
                f"{name} needs figures of yours; choose another, then set it with [plans.{name}] in {CONFIG}"
            )
    return DownlinkList(text, {name: PLANS[name] for name in _READY}).plans


_RADIO, _PLAN = parsed_by("name", _radio), parsed_by("name", _plans)
_LATITUDE = parsed_by("deg", lambda text: _degrees(text, "NS", 90))
_LONGITUDE = parsed_by("deg", lambda text: _degrees(text, "EW", 180))


@click.command()
@click.argument("folder", type=Path)
@click.option("--radio", type=_RADIO, help=f"One of {', '.join(starter.radios(starter.templates()))}.")
@satellite_option(f"Any of {', '.join(_READY)}.")
@click.option("--latitude", type=_LATITUDE, help="Your site, north, to be told where to point.")
@click.option("--longitude", type=_LONGITUDE, help="Your site, east.")
@click.option(
    "--locations/--no-locations",
    default=None,
    help="On a low or medium orbit, whether the example destinations also send computed positions.",
)
def command(
    folder: Path,
    radio: Template | None,
    satellite: str | None,
    latitude: float | None,
    longitude: float | None,
    locations: bool | None,
) -> None:
    """Set up a station: its configuration, service, udev rule and a sample recording.

    At a terminal it asks for what is missing. It overwrites nothing.

    \b
      geolut init trial --radio sim
      geolut init dish --radio rtlsdr --satellite msg --latitude 48.1 --longitude 11.6
    """
    if (latitude is None) != (longitude is None):
        raise InputError("--latitude and --longitude go together; give both or neither")
    site = None if latitude is None or longitude is None else (latitude, longitude)
    plans = _plans(satellite) if satellite is not None else ()
    starter.require_absent(folder, [CONFIG, UNIT, RULES])  # before any question
    every = starter.templates()
    radio = radio or _ask_radio(starter.radios(every))
    if radio.config.radio.kind == "audio" and plans:
        warn("a scanner hears only beacons nearby, so --satellite is not used")
        plans = ()
    if not plans and radio.relayed:
        plans, site = _ask_plan(site)
    user, python = _user(), Path(sys.executable)
    files = {
        CONFIG: starter.station_text(every, radio, plans, _wants_locations(plans, locations)).encode(),
        UNIT: starter.unit_text(folder.resolve(), python, user, radio).encode(),
    } | starter.copied_files(radio)
    starter.write_new(folder, files)
    shared = any(path.name not in files for path in folder.iterdir())
    click.echo(f"Wrote {', '.join(files)} in {folder}.")
    if plans and plans[0].relayed and radio.config.radio.kind != "sim":
        click.echo("\n".join(["", *(_whole_sky(plans) if plans[1:] else _pointing(plans[0], site))]))
    for heading, commands in _next_steps(folder, radio, user, shared):
        click.echo("\n  ".join([f"\n{heading}", *commands]))
    if user == _SERVICE_USER and (private := _private(folder.resolve(), python, python.resolve())):
        warn(f"the service's user cannot enter {private}; set up outside it")
    click.echo(f"\nThe guide goes on from here: {starter.shipped() / 'docs/guide.md'}")


def _at_terminal() -> bool:
    return bool(sys.stdin and sys.stdin.isatty() and sys.stdout.isatty())


def _ask_radio(radios: Mapping[str, Template]) -> Template:
    if not _at_terminal():
        raise InputError(f"no radio is named; give --radio: {', '.join(radios)}")
    found = {name: labels for name, radio in radios.items() if (labels := _found(radio))}
    click.echo("Radios:" if found else "No radio is found yet, so choose the one that you will use:")
    for name in sorted(radios, key=lambda name: name not in found):
        click.echo(
            f"  {name:<11}{'FOUND: ' + '; '.join(found[name]) if name in found else radios[name].summary}"
        )
    chosen: Template = click.prompt("Radio", next(iter(found), None), value_proc=_RADIO)
    return chosen


def _found(radio: Template) -> list[str]:
    """Asks for that radio alone, since some of SoapySDR's modules would search the network."""
    if radio.driver:
        with suppress(InputError), drivers_off_stdout():  # SoapySDR may not be installed yet
            return [each.get("label", radio.driver) for each in find_devices(radio.config.radio.target)]
    return []


def _ask_plan(site: Site | None) -> tuple[Plans, Site]:
    if not _at_terminal():
        raise InputError(f"no satellite is named; give --satellite: {', '.join(_READY)}")
    site = site or (
        click.prompt("Your latitude, like 48.1 or 33.9S", value_proc=_LATITUDE),
        click.prompt("Your longitude, like 11.6 or 74W", value_proc=_LONGITUDE),
    )
    fixed = sky.in_view(site)
    click.echo("In view, steadiest first:" if fixed else "No geostationary satellite is high enough there.")
    for each, way in fixed:
        click.echo(f"  {each.plan:<11}{_direction(each, way)}")
    click.echo("Passing over, for a small antenna:")
    for name in (name for name in _READY if PLANS[name].moving):
        fleet = f"{_FLEETS[name]}; " if name in _FLEETS else ""
        click.echo(f"  {name:<11}{PLANS[name].orbit} orbit; {fleet}{_polarisation(name)}")
    sky_plans = ",".join([MEDIUM, *(each.plan for each, _ in fixed[:1])])
    click.echo(f"The whole sky in one radio, for a small antenna:\n  {sky_plans}")
    click.echo(f"No satellite:\n  {UPLINK.name:<11}beacons nearby, with a 406 MHz antenna")
    return click.prompt("Satellite", fixed[0][0].plan if fixed else None, value_proc=_PLAN), site


def _wants_locations(plans: Plans, given: bool | None) -> bool:
    if not any(plan.moving for plan in plans):
        if given:
            raise InputError("only a low orbit or a medium one locates beacons; leave out --locations")
        return False
    if not any(plan.orbit == "low" for plan in plans):
        return given is not False
    question = (
        "A low orbit can locate a beacon by Doppler. Should the destinations that you add get that too?"
    )
    return _at_terminal() and click.confirm(question, True) if given is None else given


def _direction(craft: Spacecraft, way: sky.DishDirection) -> str:
    slot = f"{abs(craft.longitude_deg):g} {'EW'[craft.longitude_deg < 0]}"
    text = f"{craft.name:<12}at {slot:>7}: azimuth {way.azimuth_deg:5.1f}, elevation {way.elevation_deg:4.1f}"
    dish_m = link.usual_dish_m(craft.plan, way.elevation_deg, way.swing_deg)
    if dish_m and craft.inclination_deg <= sky.STEADY_DEG:
        return f"{text}; steady, for a dish from {dish_m:g} m"
    size_m = dish_m or link.usual_dish_m(craft.plan, way.elevation_deg, 0.0) or 1.0
    loss_db = link.pointing_loss_db(size_m, way.swing_deg)
    verdict = "and is enough" if dish_m else "so it must track"
    text += f"; swings {way.swing_deg:.1f} each way"
    return f"{text}: a fixed {size_m:g} m dish loses {loss_db:.1f} dB, {verdict}"


def _polarisation(name: str) -> str:
    unknown = "polarisation unknown, so start with a linear feed"
    if not PLANS[name].moving:
        unknown = "polarisation unconfirmed, and T.009 4.1.1 advises right-hand circular"
    return sky.POLARISATIONS.get(name, unknown)


def _pointing(plan: Plan, site: Site | None) -> Iterator[str]:
    yield f"{plan.name} comes down at {plan.downlink_hz / 1e6:.12g} MHz; {_polarisation(plan.name)}."
    if "circular" in _polarisation(plan.name) and not plan.moving:
        yield "A dish reverses the hand, so its feed must have the other one."
    if plan.moving:
        yield "These satellites move: point a small antenna straight up, or follow one."
        if plan.name in _FLEETS:
            yield f"Sarsat has two plans: {'; '.join(f'{name} {fleet}' for name, fleet in _FLEETS.items())}."
        yield f"To locate beacons, set tle and site in {CONFIG}."
    elif site is None or not sky.has_slots(plan.name):
        yield "`geolut link-budget --help` tells how to get the direction, and the size of dish."
    elif ways := [pair for pair in sky.in_view(site) if pair[0].plan == plan.name]:
        heading = (
            "Point at the middle of one's daily swing, in degrees from true north and above the horizon:"
        )
        yield "\n  ".join([heading, *(_direction(*pair) for pair in ways)])
        steadiest = sky.in_view(site)[0][0]
        if steadiest.inclination_deg <= sky.STEADY_DEG < ways[0][0].inclination_deg:
            yield f"{steadiest.name} is steady, and so easier: its plan is {steadiest.plan}."
        if ways[0][0].inclination_deg > sky.STEADY_DEG:
            yield f"For frequencies within 2 Hz, set tle in {CONFIG} to a file of your satellite's elements."
        yield _MOVED
    else:
        yield f"No {plan.name} satellite is in view there. Mind that south and west are negative."


def _whole_sky(plans: Plans) -> Iterator[str]:
    for plan in plans:
        yield f"{plan.name} comes down at {plan.downlink_hz / 1e6:.12g} MHz; {_polarisation(plan.name)}."
    yield "Point a small antenna straight up. A linear one hears both hands of circular, each 3 dB down."
    if not all(plan.moving for plan in plans):
        yield "Without a dish, a geostationary satellite brings only the strongest beacons."


def _next_steps(folder: Path, radio: Template, user: str, shared: bool) -> Iterator[tuple[str, list[str]]]:
    """A folder that is `shared` with other files is not handed to the service's user."""

    def path(name: str = "") -> str:
        return shlex.quote(str(folder.absolute() / name if str(folder).startswith("-") else folder / name))

    group = f"sudo groupadd --system --force {_SERVICE_USER}"
    yield "Hear the sample recording:", [f"geolut replay {path(SAMPLE)}"]
    if radio.driver:
        commands = [
            f"sudo apt install --no-install-recommends soapysdr0.8-module-{radio.driver} chrony",
            group,
            *([] if user == _SERVICE_USER else [f"sudo usermod -aG {_SERVICE_USER} {shlex.quote(user)}"]),
            f"sudo install -m 644 {path(RULES)} /etc/udev/rules.d/",
            *(
                [f"sudo install -m 644 {path(BLACKLIST)} /etc/modprobe.d/"]
                if radio.driver == "rtlsdr"
                else []
            ),
        ]
        yield "Give it the radio (on Debian), then reboot:", commands
    if radio.config.radio.kind == "audio":
        commands = [
            "sudo apt install libportaudio2 chrony",
            "pip install sounddevice",
            "geolut devices audio",
        ]
        yield f"Find the scanner's sound card (on Debian), and name it in {CONFIG}:", commands
    run = f"geolut run -c {path(CONFIG)}"
    yield f"Read {CONFIG}, start the station, and open http://{DEFAULT_ADDRESS}/:", [f"{run} --check", run]
    account = [
        f"sudo useradd --system --gid {_SERVICE_USER} --no-create-home {_SERVICE_USER}",
        f"# Let {_SERVICE_USER} read {CONFIG}, and write in its folder."
        if shared
        else f"sudo chown -R {_SERVICE_USER}: {shlex.quote(str(folder.resolve()))}",
    ]
    commands = [
        *([] if radio.driver else [group]),
        *(account if user == _SERVICE_USER else []),
        f"sudo install -m 644 {path(UNIT)} /etc/systemd/system/",
        "sudo systemctl enable --now geolut",
    ]
    yield "Once it works, stop it and let it run as a service:", commands


def _user() -> str:
    """The service runs as whoever owns its folder, but never as root."""
    try:
        name = getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        name = str(os.getuid())
    return _SERVICE_USER if name in ("root", "0") else name


def _private(*paths: Path) -> Path | None:
    return next((up for path in paths for up in path.parents if not up.stat().st_mode & stat.S_IXOTH), None)
