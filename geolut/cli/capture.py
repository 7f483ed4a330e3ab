"""`geolut capture`."""

import math
import shlex
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from geolut.cli.interrupt import Interrupt
from geolut.cli.params import parsed_by, satellite_option
from geolut.cli.radio_flags import radio_flags_except
from geolut.cli.streams import note, warn
from geolut.errors import InputError
from geolut.plans import PLANS
from geolut.sources.formats import COMMON_FORMATS
from geolut.sources.live import DownlinkList, LiveSource, Notice, RadioSettings
from geolut.sources.live.recorder import Recorder
from geolut.sources.radios.address import Endpoint, parse_endpoint
from geolut.stream import Block
from geolut.text.plain import printable

if TYPE_CHECKING:
    from geolut.sources.live.publisher import Publisher

_POLL_S = 0.2


@click.command("capture")
@click.option(
    "-c", "--config", type=Path, metavar="FILE", help="A station's TOML file, for its radio and satellite."
)
@click.option(
    "--publish",
    "endpoint",
    type=parsed_by("host:port", parse_endpoint),
    help="Stream to receivers, which use --source zmq://HOST:PORT. A port alone is on loopback.",
)
@click.option("-o", "--output", type=Path, metavar="NAME", help="Record NAME.sigmf-meta and NAME.sigmf-data.")
@click.option(
    "--format",
    "sample_format",
    type=click.Choice(COMMON_FORMATS, case_sensitive=False),
    help="Of the samples sent and recorded. [default: cs16; cf32 from gnuradio:// and zmq://]",
)
@click.option("--duration", "duration_s", type=float, metavar="SECONDS", help="Stop after so much signal.")
@click.option("--force", is_flag=True, help="Replace an existing recording.")
@satellite_option(f"The downlink to tune to: {', '.join(PLANS)}.")
@radio_flags_except("format")
@click.option(
    "--curve-client-key",
    "client_keys",
    type=Path,
    multiple=True,
    metavar="FILE",
    help="Admit only subscribers with this public key. Repeat it for each.",
)
@click.option("--make-keys", type=Path, metavar="NAME", help="Only write NAME.key and NAME.key_secret.")
def command(
    config: Path | None,
    endpoint: Endpoint | None,
    output: Path | None,
    sample_format: str | None,
    duration_s: float | None,
    force: bool,
    satellite: str | None,
    radio: dict[str, Any],
    client_keys: tuple[Path, ...],
    make_keys: Path | None,
) -> None:
    """Stream a radio's samples over ZeroMQ, record them as SigMF, or both, until Ctrl-C or SIGTERM.

    \b
      geolut capture --source soapy:driver=rtlsdr --satellite msg --publish 5406
      geolut capture --source sim: --output first-light --duration 10
    """
    if make_keys is not None:
        _make_keys(make_keys)
        return
    if endpoint is None and output is None:
        raise InputError("the samples have nowhere to go; give --publish HOST:PORT, --output NAME or both")
    if duration_s is not None and not 0 < duration_s < math.inf:
        raise InputError(f"--duration must be a positive number of seconds, not {duration_s:g}")
    flags = radio | ({"curve_client_keys": client_keys} if client_keys else {})
    settings, downlinks = _settings(config, flags, satellite)
    if not settings.is_iq:
        raise InputError(f"capture takes only a radio's I and Q; give {settings.kind} to `geolut run`")
    # Samples from another program may lie beyond full scale.
    sample_format = sample_format or ("cf32" if settings.kind in ("gnuradio", "zmq") else "cs16")
    with Interrupt() as interrupt, ExitStack() as stack:
        recorder = stack.enter_context(closing(Recorder(output, sample_format, force))) if output else None
        publisher = (
            stack.enter_context(closing(_publisher(endpoint, settings, sample_format))) if endpoint else None
        )
        source = stack.enter_context(LiveSource(settings, downlinks))
        _relay(source, publisher, recorder, duration_s, interrupt)
    if recorder is not None:
        _report(recorder)


def _settings(
    path: Path | None, flags: dict[str, Any], satellite: str | None
) -> tuple[RadioSettings, DownlinkList]:
    if "source" in flags:
        flags["source"], *others = flags["source"]
        if others:
            raise InputError("a capture has one --source; run another capture for each radio")
    if path is None:
        return RadioSettings(**flags), DownlinkList(satellite)
    from geolut.station.config import load_config

    config, *others = load_config(path).each_input().values()
    if others:
        raise InputError(
            f"{path} has several inputs, and a capture has one; give its --source in place of -c"
        )
    return replace(config.radio, **flags), DownlinkList(
        satellite or config.settings.satellite, config.settings.plans
    )


def _make_keys(name: Path) -> None:
    from geolut.sources.live.curve import make_keys

    public, secret = make_keys(name)
    click.echo(printable(f"Give {public} to the other end. Keep {secret} on this host."))


def _publisher(endpoint: Endpoint, settings: RadioSettings, sample_format: str) -> "Publisher":
    from geolut.sources.live.publisher import Publisher

    publisher = Publisher(endpoint, settings, sample_format)
    if not endpoint.is_loopback and settings.curve_secret_key is None:
        warn(f"the stream on {endpoint} is neither encrypted nor authenticated; see --make-keys")
    return publisher


def _relay(
    source: LiveSource,
    publisher: "Publisher | None",
    recorder: Recorder | None,
    duration_s: float | None,
    interrupt: Interrupt,
) -> None:
    done_s, stream = 0.0, None
    while not interrupt.exit_status:
        item = source.read(_POLL_S)
        simulated, ended = source.origin == "simulated", False
        if isinstance(item, Notice):
            note(f"{item.level}: {item.code}: {item.text}")
        elif isinstance(item, Block):
            if item.stream != stream:
                stream = item.stream
                note(f"Capturing {stream.rate_hz / 1e3:g} kS/s around {stream.center_hz / 1e6:.4f} MHz.")
            if duration_s is not None:
                left = round((duration_s - done_s) * item.stream.rate_hz)
                item, ended = replace(item, samples=item.samples[: max(1, left)]), left <= len(item.samples)
            done_s += len(item.samples) / item.stream.rate_hz
            if recorder is not None:
                recorder.write(item, simulated, source.satellite)
        if publisher is not None:
            publisher.send(item, simulated, source.satellite)
        if ended:
            return


def _report(recorder: Recorder) -> None:
    writer = recorder.writer
    if writer is None:
        note("No samples came, so nothing was recorded.")
        return
    if writer.samples_clipped:
        warn(f"{writer.samples_clipped:,} samples were clipped; lower the gain")
    note(f"Wrote {writer.samples_written:,} samples to {writer.data_path}.")
    note(f"Receive them with: geolut replay {shlex.quote(str(writer.meta_path))}")
