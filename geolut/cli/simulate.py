"""`geolut simulate`."""

import shlex
import shutil
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from geolut.cli.params import HZ, TIME, satellite_option
from geolut.cli.streams import warn
from geolut.errors import InputError
from geolut.plans import with_user_plans
from geolut.sources.formats import COMMON_FORMATS, FORMATS
from geolut.sources.radios.tuning import DownlinkList
from geolut.text.plain import printable

if TYPE_CHECKING:
    from geolut.sim import Scenario


@click.command("simulate")
@click.argument("source", metavar="[SCENARIO]", default="demo")
@click.option(
    "-o",
    "--output",
    required=True,
    metavar="NAME",
    help="Writes NAME.sigmf-meta and NAME.sigmf-data. - writes raw samples to standard output.",
)
@click.option(
    "--format",
    "sample_format",
    type=click.Choice(COMMON_FORMATS, case_sensitive=False),
    default="cs16",
    show_default=True,
    help="Sample format.",
)
@click.option("--duration", "duration_s", type=float, metavar="SECONDS", help="Length of the signal.")
@click.option("--rate", "rate_hz", type=HZ, help="Sample rate, like 2.4M.")
@click.option("--center", "center_hz", type=HZ, help="The radio frequency at 0 Hz.")
@click.option("--start", type=TIME, help="UTC of the first sample, ISO 8601.")
@satellite_option("The downlink's frequency plan, like msg or goes.")
@click.option("--ppm", type=float, help="The radio's oscillator error, positive where it runs fast.")
@click.option("--seed", type=click.IntRange(min=0), help="Another seed gives other beacons and noise.")
@click.option("--force", is_flag=True, help="Replace an existing recording.")
def command(
    source: str, output: str, sample_format: str, ppm: float | None, force: bool, **flags: Any
) -> None:
    """Write a scenario as a SigMF recording, with the truth as annotations.

    SCENARIO is a TOML file, or `demo` (the default) for the built-in one. Flags override it.
    """
    from geolut.sim import load_scenario

    scenario = load_scenario(source)
    changes = {name: value for name, value in flags.items() if value is not None}
    if ppm is not None:
        changes["radio"] = replace(scenario.radio, ppm=ppm)
    if "satellite" in changes:
        downlinks = DownlinkList(changes["satellite"], with_user_plans(scenario.plans))
        changes["satellite"] = ",".join(plan.name for plan in downlinks.plans)
        changes.setdefault("center_hz", None)  # the file's tuning was for its own downlink
        changes.setdefault("rate_hz", downlinks.rate_hz(scenario.rate_hz))
    scenario = replace(scenario, **changes)
    _warn_of_unheard(scenario)
    if output == "-":
        _write_raw(scenario, sample_format)
    else:
        _write_recording(scenario, Path(output), sample_format, force)


def _write_raw(scenario: "Scenario", sample_format: str) -> None:
    from geolut.sim import simulate
    from geolut.sources.sigmf_writer import encode_samples

    if sys.stdout.isatty():
        raise InputError("standard output is a terminal; pipe the samples on, or give --output a name")
    stream = scenario.stream
    blocks = simulate(scenario)
    click.echo(
        f"--format {sample_format} --rate {stream.rate_hz:.12g} --center {stream.center_hz:.12g}", err=True
    )
    for block in blocks:
        sys.stdout.buffer.write(encode_samples(block.samples, sample_format)[0])


def _write_recording(scenario: "Scenario", path: Path, sample_format: str, force: bool) -> None:
    from geolut.sim.recording import record

    total = round((scenario.duration_s or 0) * scenario.rate_hz)
    _require_room(path, total * FORMATS[sample_format].sample_bytes)
    hidden = not total or not sys.stderr.isatty()
    with click.progressbar(length=total, label="Simulating", file=sys.stderr, hidden=hidden) as bar:
        writer = record(scenario, path, sample_format, overwrite=force, progress=bar.update)
    if writer.samples_clipped:
        warn(f"{writer.samples_clipped:,} samples were clipped; use --format cf32, or lower radio.noise_rms")
    names = ",".join(plan.name for plan in scenario.downlinks)
    satellite = "" if names == "uplink" else f" --satellite {names}"
    click.echo(
        printable(
            f"Wrote {scenario.duration_s:g} s at {scenario.rate_hz / 1e3:g} kS/s to {writer.data_path}."
        )
    )
    click.echo(printable(f"Receive it with: geolut replay {shlex.quote(str(writer.meta_path))}{satellite}"))


def _require_room(path: Path, size_bytes: int) -> None:
    from geolut.sources.sigmf_writer import recording_paths, require_writable

    require_writable(path, overwrite=True)
    data_path = recording_paths(path)[1]
    free_bytes = shutil.disk_usage(data_path.parent).free + (
        data_path.stat().st_size if data_path.exists() else 0
    )
    if size_bytes > free_bytes:
        raise InputError(
            f"the recording needs {size_bytes / 1e9:,.1f} GB and {free_bytes / 1e9:,.1f} GB are free; "
            "lower --duration or --rate"
        )


def _warn_of_unheard(scenario: "Scenario") -> None:
    from geolut.sim.distribution import extremes

    if not (scenario.beacons or scenario.interferers):
        warn("the scenario has no [[beacons]] and no interferers, so the samples are only noise")
    low_hz, high_hz = scenario.heard_band_hz
    for number, group in enumerate(scenario.beacons, 1):
        lowest_hz, highest_hz = extremes(group.frequencies_hz)
        if group.count and not low_hz <= lowest_hz <= highest_hz <= high_hz:
            warn(
                f"beacons[{number}] can lie outside the {low_hz / 1e6:.4f}-{high_hz / 1e6:.4f} MHz "
                "that the samples hold; check the rate, centre and satellite"
            )
