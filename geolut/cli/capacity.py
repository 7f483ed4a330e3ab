"""`geolut capacity`."""

import json
import re
from dataclasses import asdict, replace
from typing import Any, get_args

import click
from click.core import ParameterSource

from geolut.cli.lines import counted
from geolut.cli.params import number_within
from geolut.errors import InputError
from geolut.planning.capacity import PERIOD_S, Message, Model, Timing

_PERCENTS = (90, 95, 98, 99)
_MOST_CHANNELS = 33  # of 3 kHz in the band
_MESSAGES = {"short": "short", "valid": "valid long", "complete": "complete long"}
_TIMINGS = {
    "repeating": "Beacons repeat, so some collide again and again (Appendix B).",
    "uniform": "Every burst falls at a fresh random time (section D.3).",
}


@click.command(context_settings={"show_default": True})
@click.option("-k", "--needed", type=click.IntRange(1, 72), default=3, help="Clear bursts a message needs.")
@click.option("--minutes", type=click.IntRange(1, 60), default=5, help="Time allowed.")
@click.option("--percent", type=number_within(1, 99.999), default=95.0, help="Beacons that must succeed.")
@click.option(
    "--message",
    type=click.Choice(get_args(Message)),
    default="valid",
    help="A short message, or a long one that is valid or complete.",
)
@click.option(
    "--timing",
    type=click.Choice(get_args(Timing)),
    default="repeating",
    help="Whether collisions recur, or are independent.",
)
@click.option("--beacons", type=click.IntRange(1, 10_000), help="Also give the probability at this load.")
@click.option("--leosar", is_flag=True, help="Beacons in view of a low satellite instead, by Annex C.")
@click.option(
    "--channels",
    metavar="N|LETTERS",
    help="With --leosar: so many adjacent channels, or those like ABC+FG. A is 406.022 MHz. [default: 1]",
)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(
    needed: int,
    minutes: int,
    percent: float,
    message: Message,
    timing: Timing,
    beacons: int | None,
    leosar: bool,
    channels: str | None,
    as_json: bool,
) -> None:
    """Beacons that one channel carries, or that a low satellite locates, by T.012's models.

    The model loses every burst that overlaps another. `geolut evaluate t4` measures this receiver.
    """
    model = Model(needed=needed, bursts=int(minutes * 60 // PERIOD_S), message=message, timing=timing)
    if leosar:
        _leosar(channels or "1", message, percent, beacons, as_json)
        return
    if channels:
        raise InputError("--channels is for a low orbit's model; add --leosar")
    if needed > model.bursts:
        raise InputError(f"only {model.bursts} bursts fit {minutes} min; lower --needed or raise --minutes")
    counts = range(1, min(model.bursts, 12) + 1)
    table = {each: [replace(model, needed=k).capacity(each / 100) for k in counts] for each in _PERCENTS}
    if as_json:
        click.echo(json.dumps(_record(model, percent, beacons) | {"table": table}))
        return
    click.echo(f"T.012 Annex D: {_MESSAGES[message]} messages within {minutes} min ({model.bursts} bursts).")
    click.echo(f"{_TIMINGS[timing]}\n\n{'Clear bursts needed':<20}{''.join(f'{k:5}' for k in counts)}")
    for each, row in table.items():
        click.echo(f"{f'Beacons at {each} %':<20}{''.join(f'{count:5}' for count in row)}")
    click.echo(
        f"\nCapacity: {counted(model.capacity(percent / 100), 'beacon')} a channel at {percent:g} %, "
        f"with {counted(needed, 'clear burst')} needed."
    )
    if beacons:
        click.echo(f"With {beacons} active, {100 * model.probability(beacons):.2f} % succeed.")
    click.echo("T.009 5.3 requires 20. `geolut evaluate t4` measures this receiver.")


def _record(model: Any, percent: float, beacons: int | None) -> dict[str, Any]:
    load = beacons and {"beacons": beacons, "probability": model.probability(beacons)}
    result = {"percent": percent, "capacity": model.capacity(percent / 100), "load": load}
    return {"version": 1} | asdict(model) | result


def _leosar(channels: str, message: Message, percent: float, beacons: int | None, as_json: bool) -> None:
    from geolut.planning.leosar import CHANNELS, LeosarModel  # slow to import

    context = click.get_current_context()
    given = {name for name in context.params if context.get_parameter_source(name) != ParameterSource.DEFAULT}
    if stray := sorted(given & {"needed", "minutes", "timing"}):
        raise InputError(f"--{stray[0]} is not in Annex C's model; leave it out, or --leosar")
    if re.fullmatch("[0-9]{1,2}", channels) and 1 <= int(channels) <= _MOST_CHANNELS:
        numbers = list(range(int(channels)))
    elif re.fullmatch(r"[A-S]+(\+[A-S]+)*", letters := channels.upper()):
        numbers = sorted({CHANNELS.index(letter) for letter in letters.replace("+", "")})
    else:
        raise InputError(f"--channels is a count up to {_MOST_CHANNELS}, or letters from A to S like ABC+FG")
    # Short messages are the nominal case, and Annex C's long ones must be complete.
    short = message == "short" or "message" not in given
    if not short and message != "complete":
        raise InputError("Annex C tabulates short and complete messages; give --message one of those")
    model = LeosarModel(channels=numbers, message="short" if short else "long")
    if as_json:
        click.echo(json.dumps({"version": 1, "model": "leosar"} | _record(model, percent, beacons)))
        return
    click.echo(f"T.012 Annex C: {model.message} messages in {counted(len(numbers), 'channel')}.")
    click.echo("A beacon 22° from the track is located if 4 of its 5 bursts are clear.\n")
    click.echo(f"Capacity: {counted(model.capacity(percent / 100), 'beacon')} in view at {percent:g} %.")
    if beacons:
        click.echo(f"With {beacons} in view, {100 * model.probability(beacons):.2f} % succeed.")
    click.echo("`geolut evaluate icao-in-view` measures this receiver.")
