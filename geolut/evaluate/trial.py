"""One scenario through the receiver, and the scores kept on disk so that a run can resume."""

import functools
import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Literal

import geolut
from geolut.errors import GeolutError
from geolut.evaluate.scoring import Score, score
from geolut.events import to_json
from geolut.receiver.settings import Settings
from geolut.sim import Scenario, schedule, simulate
from geolut.text.alerts import Record

_STORE_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "numba", "pyfftw")
# These cannot change a score. Any other package is taken to, so a new one is safe by default.
_NOT_IN_A_TRIAL = ("archive", "cli", "console", "delivery", "evaluate", "planning", "sources", "station")
_IN_A_TRIAL = ("evaluate/scoring.py", "evaluate/trial.py")
_SAMPLES_PER_BURST_OF_WORK = 15_000


@dataclass(frozen=True)
class Trial:
    scenario: Scenario
    national: bool = False
    generations: Literal["1", "both"] = "1"

    @functools.cached_property
    def key(self) -> str:
        """A key that changes with the scene, its size, its seed and the code."""
        return hashlib.sha256(f"{code_digest()} {self!r}".encode()).hexdigest()[:32]

    @property
    def work(self) -> float:
        """A rough cost, for the progress bar and for starting long trials first."""
        duration_s = self.scenario.duration_s or 0
        bursts = sum(group.count * (group.bursts or duration_s / 30) for group in self.scenario.beacons)
        bursts += 2 * duration_s * len(self.scenario.interferers)
        return bursts + duration_s * self.scenario.rate_hz / _SAMPLES_PER_BURST_OF_WORK


@functools.cache
def code_digest() -> str:
    """Hash the simulator, the receiver, the scoring and the numerical libraries' versions."""
    root = Path(geolut.__file__).parent
    digest = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*.py")):
        if name in _IN_A_TRIAL or name.split("/")[0] not in _NOT_IN_A_TRIAL:
            digest.update(f"{name}\0{(root / name).read_text('utf-8')}\0".encode())
    return digest.hexdigest()[:16]


def run_trial(trial: Trial, expected_digest: str) -> Score:
    if code_digest() != expected_digest:
        raise GeolutError(
            "a worker has other receiver code or libraries than this command; install the same geolut and "
            f"{', '.join(_LIBRARIES)} everywhere, restart the workers and run again"
        )
    return score(schedule(trial.scenario), _received(trial), trial.scenario.start)


def _received(trial: Trial) -> Iterator[Record]:
    from geolut.pipeline.api import Receiver  # slow to import, and only workers need it

    receiver = Receiver(
        Settings(
            swap_iq=False,
            threads=1,
            generations=trial.generations,
            national=trial.national,
            origin="simulated",
        )
    )
    for block in simulate(trial.scenario):
        yield from map(to_json, receiver.process(block))
    yield from map(to_json, receiver.finish())


class TrialStore:
    """A folder with a file for each finished trial."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        folder.mkdir(parents=True, exist_ok=True)

    def load(self, trial: Trial) -> Score | None:
        """None where the trial has to be run, as it has if its file is damaged."""
        try:
            record = json.loads(self._path(trial).read_bytes())
            return Score.from_json(record["score"]) if record["version"] == _STORE_VERSION else None
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None

    def save(self, trial: Trial, result: Score) -> None:
        partial = self._path(trial).with_suffix(f".{os.getpid()}.part")
        partial.write_text(json.dumps({"version": _STORE_VERSION, "score": asdict(result)}))
        partial.replace(self._path(trial))

    def _path(self, trial: Trial) -> Path:
        return self._folder / f"{trial.key}.json"
