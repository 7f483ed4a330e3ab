"""`geolut run`."""

from collections.abc import Mapping
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from geolut.cli.compiling import compiling
from geolut.cli.evidence_flags import evidence_flags, with_evidence_flags
from geolut.cli.http_flags import http_flags, with_http_flags
from geolut.cli.input_flags import with_input_flags
from geolut.cli.interrupt import Interrupt
from geolut.cli.live_output import LiveOutput
from geolut.cli.output import Output, json_flag, verbose_flag
from geolut.cli.radio_flags import radio_flags
from geolut.cli.receiver_flags import check_orbits, receiver_flags
from geolut.console.listening import announcement, listen
from geolut.delivery.settings import SpoolSettings, WebhookSettings
from geolut.errors import GeolutError
from geolut.sources.live import LiveSource
from geolut.station.archive_place import claim_archive
from geolut.station.broker import Broker
from geolut.station.config import Config, load_config


@click.command()
@click.option("-c", "--config", "config_path", type=Path, metavar="FILE", help="The station's TOML file.")
@radio_flags
@receiver_flags
@click.option(
    "--archive",
    "archive_path",
    type=Path,
    metavar="PATH",
    help="The SQLite archive. [default: under ~/.local/state/geolut; temporary for sim:]",
)
@click.option("--webhook", metavar="URL", help="POST alerts and status here.")
@click.option("--spool", type=Path, metavar="FOLDER", help="Write alerts and status here, a file for each.")
@evidence_flags
@http_flags
@click.option(
    "--check", is_flag=True, help="Only check the configuration and this machine's speed, without the radio."
)
@json_flag
@verbose_flag
def command(
    config_path: Path | None,
    radio: dict[str, Any],
    receiver: dict[str, Any],
    archive_path: Path | None,
    webhook: str | None,
    spool: Path | None,
    evidence: dict[str, Any],
    http: dict[str, Any],
    check: bool,
    as_json: bool,
    verbose: bool,
) -> None:
    """Run the live station until Ctrl-C or SIGTERM. Flags override the file.

    Repeat --source for several inputs. The radio's flags then apply to every radio, but a --rate under 96k
    is the audio's.

    \b
      geolut run --source sim:
      geolut init station --radio sim
      geolut run -c station/station.toml
    """
    config = with_input_flags(load_config(config_path) if config_path else Config(), radio, receiver)
    config = replace(config, http=with_http_flags(config.http, http))
    config = _with_output_flags(config, archive_path, webhook, spool)
    config = replace(config, evidence=with_evidence_flags(config.evidence, evidence))
    check_orbits(config.settings)
    if check:
        from geolut.cli.check import check_config, check_pace  # slow to import

        cautions = check_config(config, config_path)
        click.echo(" ".join(["The configuration is in order.", *cautions]), err=True)
        with compiling(partial(click.echo, err=True)):
            click.echo(check_pace(config), err=True)
        return
    inputs, output = config.each_input(), LiveOutput(as_json=as_json, verbose=verbose)
    sources = {name: _open_source(each, patient=len(inputs) > 1) for name, each in inputs.items()}
    if len(inputs) > 1 or len(config.downlinks.plans) > 1:
        output.several.add("downlink")
    if any(isinstance(source, Broker) for source in sources.values()):
        output.several |= {"downlink", "station"}
    with Interrupt() as interrupt, closing(output), claim_archive(config, config_path) as path:
        _run(config, path, sources, output, interrupt)


def _with_output_flags(
    config: Config, archive: Path | None, webhook: str | None, spool: Path | None
) -> Config:
    delivery = config.delivery
    if webhook is not None:
        delivery = replace(delivery, webhook=WebhookSettings(url=webhook))
    if spool is not None:
        delivery = replace(delivery, spool=SpoolSettings(directory=spool))
    return replace(
        config, delivery=delivery, archive=replace(config.archive, path=archive or config.archive.path)
    )


def _open_source(config: Config, patient: bool) -> LiveSource | Broker:
    if config.radio.kind == "mqtt":
        return Broker(config.radio, config.station)
    return LiveSource(config.radio, config.downlinks, patient)


def _try_radio(config: Config) -> None:
    """So that a lone radio that is missing is known before a long wait. A file may be played just once."""
    if (
        not config.inputs
        and config.radio.kind not in ("gnuradio", "zmq", "mqtt")
        and config.radio.target != "-"
    ):
        with _open_source(config, patient=False):
            pass


def _run(
    config: Config,
    archive_path: Path,
    sources: Mapping[str, LiveSource | Broker],
    output: Output,
    interrupt: Interrupt,
) -> None:
    # Slow to import, and not needed for --help or a bad file.
    from geolut.console.relay import Relay
    from geolut.console.updates import ConsoleOptions
    from geolut.pipeline.warm_up import warm_up
    from geolut.station.station import Station

    with ExitStack() as stack:
        listener = stack.enter_context(listen(config.http)) if config.http.address else None
        station = Station(config, archive_path, sources, output.emit)
        try:
            with compiling(output.note, before=partial(_try_radio, config)):
                radios = [each.radio for each in config.each_input().values()]
                if any(radio.is_iq for radio in radios):
                    warm_up(config.settings)
                elif any(radio.kind == "audio" for radio in radios):
                    warm_up(replace(config.settings, generations="1"))
            for source in sources.values():
                stack.enter_context(source)
        except (GeolutError, OSError) as error:
            station.send_leftovers(error)
            raise
        with suppress(OSError):
            output.note(f"The archive is {archive_path}. Stop with Ctrl-C.")
            if listener:
                output.note(announcement(listener))
        relay = listener and stack.enter_context(
            Relay(station.snapshot, ConsoleOptions.of(config, station.snapshot), listener, output.warn)
        )
        stack.enter_context(station)
        while not (interrupt.exit_status or output.closed):
            station.step()
            if relay:
                relay.note_spectrum()
    if station.archive_error:
        raise GeolutError(f"the last events were not archived: {station.archive_error}")
