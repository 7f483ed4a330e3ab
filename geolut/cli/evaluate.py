"""`geolut evaluate`."""

import json
import sys
from contextlib import AbstractContextManager
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Any

import click

from geolut.cli.output import progress_bar
from geolut.cli.overwrite import refuse_to_destroy
from geolut.cli.streams import note
from geolut.errors import InputError
from geolut.text.plain import printable

# The rest is imported on use: `geolut --help` loads this module, and should not load SciPy.
if TYPE_CHECKING:
    from geolut.evaluate.campaign import Progress
    from geolut.evaluate.findings import Report

_LOG_EVERY_S = 10.0


class _Command(click.Command):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        from geolut.evaluate.catalogue import GROUPS

        for name, tests in GROUPS.items():
            when = "by default" if name == "standard" else "on request"
            with formatter.section(f"Tests in the group `{name}`, run {when}"):
                formatter.write_dl([(test.name, test.title) for test in tests])


@click.command(cls=_Command)
@click.argument("names", metavar="[TEST]...", nargs=-1)
@click.option("--quick", is_flag=True, help="Fewer levels and trials: under 3 minutes on two cores.")
@click.option(
    "-o",
    "--output",
    type=Path,
    metavar="FOLDER",
    default="geolut-report",
    show_default=True,
    help="For report.html, report.json and finished trials.",
)
@click.option(
    "--seed", type=click.IntRange(0, 2**63), help="The same seed gives the same numbers. [default: 0]"
)
@click.option("--repeat", type=click.IntRange(1, 100), help="Run this many times the usual trials.")
@click.option(
    "--messages",
    type=click.IntRange(1, 1_000_000),
    help="Valid messages for `anomalies` to gather. 30000 shows a rate under 1e-4. [default: 3000]",
)
@click.option(
    "--wander",
    type=click.FloatRange(0, 100),
    metavar="HZ",
    help="Phase wander of beacon and radio together, over 100 ms. 0 is ideal oscillators. [default: 1.7]",
)
@click.option(
    "--plots", type=click.Choice(["png", "svg"]), multiple=True, help="Write each plot as a file too."
)
@click.option(
    "--orbits",
    type=Path,
    metavar="FILE",
    multiple=True,
    help="One day's RINEX and element sets, for `arrival-targets`.",
)
@click.option("--workers", type=click.IntRange(1, 1024), help="Local processes. [default: one a core]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster, such as tcp://HOST:8786.")
@click.option(
    "--archive", type=Path, metavar="PATH", help="Report on a station's archive, and simulate nothing."
)
@click.option(
    "--script", type=Path, metavar="FILE", help="What a test beacon sent, to score the archive against."
)
@click.option("--json", "as_json", is_flag=True, help="Print the JSON report, not a summary.")
def command(
    output: Path,
    plots: tuple[str, ...],
    archive: Path | None,
    script: Path | None,
    as_json: bool,
    **simulation: Any,
) -> None:
    """Run the R.014 and R.006 performance tests, and write their report.

    Each test's script is simulated as IQ and goes through the real receiver. TEST is a name or a group
    from below, or `all`. After an interruption, the same command carries on where it stopped.

    \b
      geolut evaluate --quick
      geolut evaluate six-bursts crowded --plots svg
      geolut evaluate --archive PATH --script FILE
    """
    if script and not archive:
        raise InputError("--script needs the --archive of the station that listened to it")
    given = [name for name, value in simulation.items() if value not in (None, ()) and value is not False]
    if archive and given:
        what = "a TEST" if given[0] == "names" else f"--{given[0]}"
        raise InputError(f"--archive simulates nothing, so {what} does not apply; remove one of them")
    written = ["report.json", "report.html", *(f"*-*.{image_format}" for image_format in plots)]
    outputs = [path for pattern in written for path in output.glob(pattern)]
    refuse_to_destroy(outputs, filter(None, (archive, script)), "choose another --output")
    report = _from_archive(archive, script) if archive else _simulate(output, **simulation)

    from geolut.evaluate.report import write_report

    page = write_report(report, _folder(output), plots)
    if as_json:
        click.echo(json.dumps(json.loads((output / "report.json").read_text())))
    else:
        _summarise(report)
    note(f"Wrote {page} and {page.with_suffix('.json')}.")


def _folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {path} ({error.strerror}); choose another --output"
        ) from None
    return path


def _simulate(
    output: Path,
    names: tuple[str, ...],
    quick: bool,
    seed: int | None,
    repeat: int | None,
    messages: int | None,
    wander: float | None,
    orbits: tuple[Path, ...],
    workers: int | None,
    scheduler: str | None,
) -> "Report":
    from geolut.evaluate.campaign import Campaign, Effort
    from geolut.evaluate.catalogue import TESTS, evaluate, select
    from geolut.evaluate.trial import TrialStore
    from geolut.evaluate.workers import Workers, cluster, local_workers

    tests = select(names)
    if messages and TESTS["anomalies"] not in tests:
        raise InputError("--messages sizes the `anomalies` test; name it: geolut evaluate anomalies")
    if workers and scheduler is not None:
        raise InputError("--workers counts local processes; leave it out with --scheduler")
    effort = Effort(seed=seed or 0, quick=quick, repeat=repeat or 1, messages=messages, orbit_files=orbits)
    effort = effort if wander is None else replace(effort, wander_hz=wander)
    store, bar = TrialStore(_folder(output / "trials")), _Bar()
    pool: AbstractContextManager[Workers]
    pool = local_workers(workers) if scheduler is None else cluster(scheduler, note)
    try:
        with pool as running:
            return evaluate(tests, effort, Campaign(store, running, bar.show))
    except KeyboardInterrupt:
        bar.close()
        note("Interrupted. Finished trials are kept: run the same command to resume.")
        raise
    finally:
        bar.close()


def _from_archive(path: Path, script_path: Path | None) -> "Report":
    from geolut.archive import Archive, Query
    from geolut.evaluate.catalogue import clauses
    from geolut.evaluate.findings import Report
    from geolut.evaluate.operations import operational_sections
    from geolut.evaluate.station_script import Script, script_sections
    from geolut.text.tomlfile import read_toml

    script = read_toml(script_path, Script) if script_path else None
    with Archive(path, "read") as archive:
        sections = script_sections(archive, script) if script else []
        sections += operational_sections(
            archive.records(Query(types=("message", "alert"), newest_first=True))
        )
        counts = {f"{name} events": total.count for name, total in archive.totals().items()}
    files = {"archive": path} | ({"script": script_path} if script_path else {})
    run = {name: printable(str(file)) for name, file in files.items()} | {"geolut": version("geolut")}
    return Report("Evaluation of a station's archive", {**run, **counts}, clauses(sections), sections)


def _summarise(report: "Report") -> None:
    from geolut.evaluate.report import cell_text

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    for section in report.sections:
        lines = [f"  {name}: {cell_text(value)}" for name, value in section.findings.figures.items()]
        for verdict in section.findings.verdicts:
            caveat = "" if verdict.conclusive else " (too few trials to be sure)"
            lines.append(f"  {verdict.result.upper()} {verdict.requirement}: {verdict.measured}{caveat}")
        if lines:
            click.echo("\n".join([section.title, *lines]))
    if any(verdict.result != "not tested" for verdict in report.clauses):
        results = [f"§{it.clause} {it.result}{'' if it.conclusive else ' (unsure)'}" for it in report.clauses]
        click.echo("\nT.009: " + ", ".join(results))


class _Bar:
    """One line that is redrawn on a terminal, and an occasional line elsewhere."""

    def __init__(self) -> None:
        self._started_s = monotonic()
        self._logged_s = -_LOG_EVERY_S
        self._unfinished = ""

    def show(self, progress: "Progress") -> None:
        elapsed_s = monotonic() - self._started_s
        text = (
            f"{progress_bar(progress.share)}  {progress.done} of {progress.known} trials "
            f"({progress.reused} resumed), {elapsed_s // 60:.0f}:{int(elapsed_s % 60):02}"
        )
        self._unfinished = text
        if sys.stderr.isatty():
            click.echo(f"\r{text}", err=True, nl=False)
        elif elapsed_s - self._logged_s >= _LOG_EVERY_S:
            self._logged_s = elapsed_s
            self.close()

    def close(self) -> None:
        if self._unfinished:
            click.echo("" if sys.stderr.isatty() else self._unfinished, err=True)
            self._unfinished = ""
