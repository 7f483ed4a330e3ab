"""`geolut capacity`."""

import json
from dataclasses import asdict, replace
from typing import get_args

import click

from geolut.cli.lines import counted
from geolut.errors import InputError
from geolut.planning.capacity import PERIOD_S, Message, Model, Timing

_PERCENTS = (90, 95, 98, 99)
_MESSAGES = {"short": "short", "valid": "valid long", "complete": "complete long"}
_TIMINGS = {
    "repeating": "Beacons repeat, so some collide again and again (Appendix B).",
    "uniform": "Every burst falls at a fresh random time (section D.3).",
}


@click.command(context_settings={"show_default": True})
@click.option("-k", "--needed", type=click.IntRange(1, 72), default=3, help="Clear bursts a message needs.")
@click.option("--minutes", type=click.IntRange(1, 60), default=5, help="Time allowed.")
@click.option("--percent", type=click.FloatRange(1, 99.999), default=95.0, help="Beacons that must succeed.")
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
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def command(
    needed: int,
    minutes: int,
    percent: float,
    message: Message,
    timing: Timing,
    beacons: int | None,
    as_json: bool,
) -> None:
    """Beacons that one channel carries, by T.012 Annex D's model.

    The model loses every burst that overlaps another. `geolut evaluate t4` measures this receiver.
    """
    model = Model(needed=needed, bursts=int(minutes * 60 // PERIOD_S), message=message, timing=timing)
    if not percent > 0:  # click's range lets NaN through
        raise InputError("--percent is not a number; write it like 95")
    if needed > model.bursts:
        raise InputError(f"only {model.bursts} bursts fit {minutes} min; lower --needed or raise --minutes")
    capacity = model.capacity(percent / 100)
    at_load = None if beacons is None else {"beacons": beacons, "probability": model.probability(beacons)}
    counts = range(1, min(model.bursts, 12) + 1)
    table = {each: [replace(model, needed=k).capacity(each / 100) for k in counts] for each in _PERCENTS}
    if as_json:
        result = {"percent": percent, "capacity": capacity, "load": at_load, "table": table}
        click.echo(json.dumps({"version": 1} | asdict(model) | result))
        return
    click.echo(f"T.012 Annex D: {_MESSAGES[message]} messages within {minutes} min ({model.bursts} bursts).")
    click.echo(f"{_TIMINGS[timing]}\n\n{'Clear bursts needed':<20}{''.join(f'{k:5}' for k in counts)}")
    for each, row in table.items():
        click.echo(f"{f'Beacons at {each} %':<20}{''.join(f'{count:5}' for count in row)}")
    click.echo(
        f"\nCapacity: {counted(capacity, 'beacon')} a channel at {percent:g} %, "
        f"with {counted(needed, 'clear burst')} needed."
    )
    if at_load:
        click.echo(f"With {beacons} active, {100 * at_load['probability']:.2f} % succeed.")
    click.echo("T.009 5.3 requires 20. `geolut evaluate t4` measures this receiver.")
