"""Running tests. A test is a generator: it yields the trials it wants, is sent their scores, and returns
its findings. So it can choose further trials from the scores so far, and tests share trials that are equal.
"""

import hashlib
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from geolut.evaluate.findings import Findings, Section
from geolut.evaluate.scenes import wandering
from geolut.evaluate.scoring import Score
from geolut.evaluate.trial import Trial, TrialStore, code_digest, run_trial
from geolut.evaluate.workers import Workers
from geolut.sim import Scenario
from geolut.sim.oscillator import REALISTIC_WANDER_HZ

T = TypeVar("T")

Wanted = Mapping[Any, Sequence[Trial]]  # by any label, such as a C/N0
Scores = dict[Any, Score]  # under the same labels, each label's trials added up
Steps = Generator[Wanted, Scores, Findings]


@dataclass(frozen=True, kw_only=True)
class Effort:
    seed: int = 0
    quick: bool = False
    repeat: int = 1  # multiplies every number of trials
    messages: int | None = None  # how many the anomalies test gathers
    wander_hz: float = REALISTIC_WANDER_HZ  # of a beacon and the radio together
    orbit_files: tuple[Path, ...] = ()  # of real satellites

    def pick(self, *, quick: T, full: T) -> T:
        return quick if self.quick else full

    def trials(
        self, scene: Scenario, full: int = 1, *, first: int = 0, national: bool = False
    ) -> list[Trial]:
        """The scene `full` times, or once in a quick run. Each has a seed of its own, made from the run's."""
        count = self.pick(quick=1, full=full) * self.repeat
        # Scenes that differ only in their interferers get the same beacons and noise, to be compared.
        name = repr((self.seed, scene.description, scene.beacons))
        digests = (hashlib.sha256(f"{name} {first + n}".encode()).digest() for n in range(count))
        scene = wandering(scene, self.wander_hz)
        return [Trial(replace(scene, seed=int.from_bytes(digest[:6])), national) for digest in digests]


@dataclass(frozen=True)
class Test:
    name: str
    title: str
    steps: Callable[[Effort], Steps]


@dataclass(frozen=True)
class Progress:
    done: int
    known: int  # grows when a test asks for more
    reused: int
    share: float  # of the work known


def total(scores: Iterable[Score]) -> Score:
    result = Score()
    for each in scores:
        result.add(each)
    return result


class Campaign:
    def __init__(self, store: TrialStore, workers: Workers, show: Callable[[Progress], None]) -> None:
        self._store, self._workers, self._show = store, workers, show
        self.trials: dict[str, Trial] = {}
        self._scores: dict[str, Score] = {}
        self._reused = 0
        self._work_known = self._work_done = 0.0

    def everything(self) -> Score:
        """Add up the trials with standard settings, each counted once."""
        return total(self._scores[key] for key, trial in self.trials.items() if not trial.national)

    def run(self, tests: Sequence[Test], effort: Effort) -> list[Section]:
        running = {test: test.steps(effort) for test in tests}
        wanted = {test: next(steps) for test, steps in running.items()}
        findings: dict[Test, Findings] = {}
        while wanted:
            self._score(trial for points in wanted.values() for trials in points.values() for trial in trials)
            for test, points in list(wanted.items()):
                scores = {
                    label: total(self._scores[t.key] for t in trials) for label, trials in points.items()
                }
                try:
                    wanted[test] = running[test].send(scores)
                except StopIteration as end:
                    findings[test] = end.value
                    del wanted[test]
        return [Section(test.name, test.title, findings[test]) for test in tests]

    def _score(self, trials: Iterable[Trial]) -> None:
        new = {trial.key: trial for trial in trials if trial.key not in self.trials}
        self.trials |= new
        for trial in new.values():
            self._work_known += trial.work
            if stored := self._store.load(trial):
                self._keep(trial, stored)
                self._reused += 1
        missing = sorted((t for t in new.values() if t.key not in self._scores), key=lambda t: -t.work)

        def done(index: int, result: Score) -> None:
            self._store.save(missing[index], result)
            self._keep(missing[index], result)
            self._report()

        if new:
            self._report()
        if missing:
            self._workers.run([partial(run_trial, trial, code_digest()) for trial in missing], done)

    def _keep(self, trial: Trial, result: Score) -> None:
        self._scores[trial.key] = result
        self._work_done += trial.work

    def _report(self) -> None:
        self._show(
            Progress(len(self._scores), len(self.trials), self._reused, self._work_done / self._work_known)
        )
