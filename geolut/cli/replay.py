"""`geolut replay`."""

import glob
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from geolut.archive import Archive
from geolut.cli.compiling import compiling, telling_if_compiled
from geolut.cli.evidence_flags import evidence_flags, with_evidence_flags
from geolut.cli.interrupt import Interrupt
from geolut.cli.output import Output, json_flag, verbose_flag
from geolut.cli.overwrite import is_database, refuse_to_destroy
from geolut.cli.params import HZ, TIME, parsed_by
from geolut.cli.receiver_flags import check_orbits, receiver_flags
from geolut.dsp.cores import usable_cores
from geolut.errors import InputError
from geolut.events import Event
from geolut.evidence.folder import EvidenceSettings, find
from geolut.receiver.settings import Settings
from geolut.sources.files import Recording, join_recordings, open_recordings
from geolut.sources.files.opening import without_repeats
from geolut.sources.formats import COMMON_FORMATS, parse_format

if TYPE_CHECKING:
    from geolut.evidence.writer import EvidenceWriter
    from geolut.receiver.report import ChainReport
    from geolut.replay.plotter import Plotter

_SHARED_BYTES = 16 << 20


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "--format",
    "format_name",
    type=parsed_by("format", lambda text: parse_format(text).name),
    metavar="|".join(COMMON_FORMATS),
    help="Sample format. For raw audio: s16, u8 or f32.",
)
@click.option("--rate", "rate_hz", type=HZ, help="Samples a second, such as 2.4M.")
@click.option("--center", "center_hz", type=HZ, help="The radio frequency at 0 Hz, such as 1544.5M.")
@click.option("--start", type=TIME, help="UTC of the first sample, ISO 8601.")
@click.option("--audio", is_flag=True, help="The input is sound, not IQ. A WAV seldom needs this.")
@click.option("--join", is_flag=True, help="Read the files as one stream, not each on its own.")
@click.option(
    "--together",
    is_flag=True,
    help="The recordings and archives are of one period: give one alert for a beacon.",
)
@receiver_flags
@click.option(
    "--archive", "archive_path", type=Path, metavar="PATH", help="Add the events to this SQLite archive."
)
@click.option("--plot", type=Path, metavar="FILE.png", help="Draw the spectrogram, with what was found.")
@evidence_flags
@click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Share the files among a Dask cluster's workers, which must see them at the same paths.",
)
@json_flag
@verbose_flag
def command(
    files: tuple[str, ...],
    format_name: str | None,
    rate_hz: float | None,
    center_hz: float | None,
    start: datetime | None,
    audio: bool,
    join: bool,
    together: bool,
    receiver: dict[str, Any],
    archive_path: Path | None,
    plot: Path | None,
    evidence: dict[str, Any],
    scheduler: str | None,
    as_json: bool,
    verbose: bool,
) -> None:
    """Find the beacons in IQ recordings, or in a radio's FM or SSB audio. `-` is standard input.

    Format, rate, centre and start are taken from SigMF metadata, a header or a recorder's file name.
    A flag overrides them.

    \b
      geolut simulate demo --duration 60 --output pass
      geolut replay pass.sigmf-meta
      geolut replay FILE --format cu8 --rate 2.4M --center 1544.5M --satellite msg
      geolut replay FILE.wav
    """
    settings = Settings(**receiver)
    check_orbits(settings)
    if together and (join or plot or scheduler):
        raise InputError("--together cannot be given with --join, --plot or --scheduler; leave one out")
    archives = [path for path in map(Path, dict.fromkeys(files)) if together and is_database(path)]
    if archive_path and archive_path.exists() and any(map(archive_path.samefile, archives)):
        raise InputError(f"{archive_path} is an input; give --archive another file")
    files = tuple(file for file in files if Path(file) not in archives)
    if scheduler is not None:
        if plot is not None:
            raise InputError("a cluster sends back no samples to draw; leave out --plot or --scheduler")
        if evidence:
            raise InputError("a cluster sends back no samples to keep; leave out --evidence or --scheduler")
        files = tuple(map(_as_a_worker_sees_it, files))
    with ExitStack() as stack:
        archive = stack.enter_context(Archive(archive_path)) if archive_path else None
        session = _Session(Output(as_json=as_json, verbose=verbose, archive=archive), settings)
        if len(settings.downlinks) > 1:
            session.output.several.add("downlink")
        session.evidence = _evidence_writer(with_evidence_flags(EvidenceSettings(), evidence), files)
        if plot is not None:
            from geolut.replay.plotter import Plotter  # slow to import

            session.plotter = Plotter(plot, session.output.note)
            further = plot.parent.glob(f"{glob.escape(plot.stem)}-[0-9]*{plot.suffix}")
            refuse_to_destroy([plot, *further], map(Path, files), "give --plot another name")
        flags = {"format": format_name, "rate_hz": rate_hz, "center_hz": center_hz, "piece": join}
        flags["audio"] = audio
        recordings = session.open_each(files, flags)
        if join and (pieces := list(recordings)):
            recordings = iter([join_recordings(pieces)])
        processes = min(len(files), settings.threads or usable_cores())
        if together:
            session.replay_together(recordings, archives, start)
        elif scheduler is not None:
            session.replay_apart(recordings, start, scheduler)
        elif processes > 1 and not (join or plot or evidence) and _worth_sharing(files):
            session.replay_apart(recordings, start, processes)
        else:
            session.replay_each(recordings, start)
        session.close()
    click.get_current_context().exit(session.exit_status)


def _worth_sharing(files: tuple[str, ...]) -> bool:
    """Whether they are files, and those beside the largest outweigh the start of a process."""
    paths = [Path(file) for file in files]
    if not all(path.is_file() for path in paths):
        return False
    data = (path.with_suffix(".sigmf-data") if path.suffix == ".sigmf-meta" else path for path in paths)
    return sum(sorted(path.stat().st_size for path in data if path.is_file())[:-1]) > _SHARED_BYTES


def _evidence_writer(settings: EvidenceSettings, files: tuple[str, ...]) -> "EvidenceWriter | None":
    if settings.directory is None:
        return None
    from geolut.evidence.writer import EvidenceWriter  # slow to import

    for path in map(Path, files):
        if (kept := find(settings.directory, path.name)) and kept.resolve() == path.resolve():
            raise InputError(f"the quota could remove {path}; give --evidence another folder")
    return EvidenceWriter(settings)


def _as_a_worker_sees_it(file: str) -> str:
    path = Path(file)
    if file == "-" or path.is_fifo() or path.is_char_device():
        raise InputError(f"a worker cannot read the pipe {file}; save it to a file, or leave out --scheduler")
    return str(path.absolute())


@dataclass
class _Session:
    """Carries on past a bad file, and remembers that there was one."""

    output: Output
    settings: Settings
    plotter: "Plotter | None" = None
    evidence: "EvidenceWriter | None" = None
    exit_status: int = 0
    signal_s: float = 0.0
    audio: bool = False  # whether any recording was
    searched_hz: tuple[float, float] | None = None

    def open_each(self, files: tuple[str, ...], flags: dict[str, Any]) -> Iterator[Recording]:
        for file in without_repeats(files):
            try:
                recordings = open_recordings(file, **flags)
                self.audio |= any(recording.audio for recording in recordings)
                yield from recordings
            except InputError as error:
                self._fail(error)

    def replay_each(self, recordings: Iterator[Recording], start: datetime | None) -> None:
        with Interrupt() as interrupt:
            for recording in interrupt.guard(recordings):
                try:
                    self._replay(recording.starting_at(start), interrupt)
                except InputError as error:
                    self._fail(error)
                if self.output.closed:
                    break
        self.exit_status = interrupt.exit_status or self.exit_status

    def replay_apart(self, recordings: Iterator[Recording], start: datetime | None, where: str | int) -> None:
        """On a cluster, or in so many processes. The events and their order are the same, but each
        recording's arrive together, once it is finished."""
        from geolut.evaluate.workers import cluster, local_workers
        from geolut.replay.replay import replay_recording

        placed = []
        for recording in recordings:
            try:
                placed.append(recording.starting_at(start))
            except InputError as error:
                self._fail(error)
        pool = cluster(where, self.output.note) if isinstance(where, str) else local_workers(where)
        with pool as workers, Interrupt() as interrupt:
            alone = replace(self.settings, threads=1)
            jobs = [partial(replay_recording, each, alone) for each in placed]
            if jobs and isinstance(where, int):  # the first speaks for all, since they share a cache
                jobs[0] = partial(telling_if_compiled, jobs[0])
            results = workers.in_order(jobs)
            for recording, result in zip(placed, interrupt.guard(results), strict=False):
                self.output.note(recording.describe())
                self._warn(replace(recording, warnings=result.warnings), 0)
                self.output.emit(result.events)
                self._count(result.signal_s, result.searched_hz, result.band_summary)
                if result.error:
                    self._fail(result.error)
                if self.output.closed:
                    break
        self.exit_status = interrupt.exit_status or self.exit_status

    def replay_together(
        self, recordings: Iterator[Recording], archives: list[Path], start: datetime | None
    ) -> None:
        from geolut.processor.processor import Processor
        from geolut.receiver.report import ReportOptions
        from geolut.replay.replay import Replay
        from geolut.replay.together import replay_together

        processor, options = Processor(self.settings, hub=True), ReportOptions(snippets=bool(self.evidence))
        replays = []
        self.output.several.update(["station"] if archives else ["downlink"])
        for recording in recordings:
            try:
                replays.append(Replay(recording.starting_at(start), self.settings, options, processor))
                self.output.note(replays[-1].recording.describe())
            except InputError as error:
                self._fail(error)
        with Interrupt() as interrupt, compiling(self.output.note):
            try:
                for events, reports in replay_together(
                    replays, archives, processor, self.settings, self.output.warn, self._fail, interrupt.guard
                ):
                    self.output.emit(events)
                    self._keep(events, reports)
                    if self.output.closed:
                        break
            except InputError as error:
                self._fail(error)
        for replay in replays:
            self._warn(replay.recording, 0)
            self._count(replay.signal_s, replay.searched_hz, replay.band_summary)
        self.exit_status = interrupt.exit_status or self.exit_status

    def close(self) -> None:
        if self.signal_s or self.output.counts["message"]:
            self.output.summary(self.signal_s, self.searched_hz, audio=self.audio)
        if self.evidence:
            self.output.note(
                f"Files of evidence written to {self.evidence.directory}: {self.evidence.written}."
            )
        self.exit_status = self.exit_status or int(bool(self.output.archive_error))

    def _replay(self, recording: Recording, interrupt: Interrupt) -> None:
        from geolut.receiver.report import ReportOptions
        from geolut.replay.replay import Replay  # slow to import, and not needed for --help or a bad file

        self.output.note(recording.describe())
        shown = self._warn(recording, 0)
        with compiling(self.output.note):
            options = ReportOptions(snippets=bool(self.evidence), spectrogram=bool(self.plotter))
            replay, total_s = Replay(recording, self.settings, options), recording.duration_s
        if replay.plan_note:
            self.output.note(replay.plan_note)
        if self.evidence:
            self.evidence.start()
        shown = self._warn(recording, shown)
        blocks = takewhile(lambda _: not self.output.closed, interrupt.guard(replay.blocks))
        try:
            with compiling(self.output.note):
                for events, reports in (
                    self.plotter.batches(replay, blocks) if self.plotter else replay.batches(blocks)
                ):
                    self.output.emit(events)
                    self._keep(events, reports)
                    self.output.progress(replay.signal_s, total_s)
        finally:
            self._warn(recording, shown)
            self._count(replay.signal_s, replay.searched_hz, replay.band_summary)

    def _keep(self, events: list[Event], reports: "list[ChainReport]") -> None:
        if self.evidence:
            before = self.evidence.error
            self.evidence.note(events, reports)
            if self.evidence.error and not before:
                self.output.error(self.evidence.error)
                self.exit_status = self.exit_status or 1

    def _count(self, signal_s: float, band_hz: tuple[float, float] | None, summary: str | None) -> None:
        if summary:
            self.output.note(summary)
        self.signal_s += signal_s
        if band_hz:
            edges_hz = (*band_hz, *(self.searched_hz or ()))
            self.searched_hz = (min(edges_hz), max(edges_hz))

    def _warn(self, recording: Recording, shown: int) -> int:
        for text in recording.warnings[shown:]:
            self.output.warn(f"{recording.name}: {text}")
        return len(recording.warnings)

    def _fail(self, error: InputError) -> None:
        self.output.error(str(error))
        self.exit_status = 2
