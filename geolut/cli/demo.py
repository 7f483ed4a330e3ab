"""`geolut demo`."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import click

from geolut.cli.compiling import compiling
from geolut.cli.http_flags import http_flags, with_http_flags
from geolut.cli.interrupt import Interrupt
from geolut.cli.output import Output, json_flag, verbose_flag
from geolut.cli.params import satellite_option
from geolut.errors import InputError
from geolut.station.http import HttpSettings

_SEVERAL_S = 150.0  # three bursts of most beacons, since each downlink adds to the wait


@click.command()
@click.option(
    "--locate", is_flag=True, help="Hear Galileo instead, and locate beacons that send no position."
)
@satellite_option("Hear the scene through these; galileo,beidou,msg,glonass is the whole sky.")
@http_flags
@json_flag
@verbose_flag
def command(locate: bool, satellite: str | None, http: dict[str, Any], as_json: bool, verbose: bool) -> None:
    """Hear a simulated downlink, from weak bursts to confirmed alerts. Needs no file or radio.

    With --http it is a live station with its console, and runs until Ctrl-C."""
    console = with_http_flags(HttpSettings(), http)
    # Slow to import, and not needed for --help.
    from geolut.cli.demo_location import located_scene
    from geolut.pipeline.api import Receiver
    from geolut.receiver.settings import Settings
    from geolut.sim import load_scenario, simulate
    from geolut.sources.radios.simulated import retuned
    from geolut.sources.radios.tuning import DownlinkList

    scenario = retuned(load_scenario("demo"), DownlinkList(satellite).plans)
    output = Output(as_json=as_json, verbose=verbose)
    if len(scenario.downlinks) > 1:
        scenario = replace(scenario, duration_s=_SEVERAL_S)
        output.several.add("downlink")
    # The scenes have no second-generation beacon, and searching for one would take most of the time.
    settings = Settings(satellite=scenario.satellite, generations="1", origin="simulated")
    if locate:
        if satellite:
            raise InputError("--locate has a scene of its own, through Galileo; leave out --satellite")
        folder = click.get_current_context().with_resource(TemporaryDirectory(prefix="geolut-"))
        scenario, settings = located_scene(
            Path(folder), datetime.now(UTC) if console.address else scenario.start
        )
    output.note(f"Simulating: {scenario.description}. No alert below is real.")
    if console.address is not None:
        from geolut.cli.demo_station import run_station
        from geolut.console.listening import announcement, listen

        with listen(console) as listener:
            output.note(f"{announcement(listener)} Stop with Ctrl-C.")
            run_station(scenario, settings, console, listener, output)
        return
    receiver, signal_s = Receiver(settings), 0.0
    with Interrupt() as interrupt, compiling(output.note):
        for block in interrupt.guard(simulate(scenario)):
            output.emit(receiver.process(block))
            signal_s += len(block.samples) / scenario.rate_hz
            output.progress(signal_s, scenario.duration_s)
            if output.closed:
                break
        output.emit(receiver.finish())
    output.summary(signal_s, receiver.searched_hz)
    click.get_current_context().exit(interrupt.exit_status or 0)
