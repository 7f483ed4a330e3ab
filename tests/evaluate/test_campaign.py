import json
import re
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest

import geolut as package
from geolut.errors import GeolutError
from geolut.evaluate import scenes, trial
from geolut.evaluate.campaign import Campaign, Effort
from geolut.evaluate.catalogue import GROUPS, TESTS, evaluate
from geolut.evaluate.report import to_html, write_report
from geolut.evaluate.scoring import score
from geolut.evaluate.trial import TrialStore, code_digest, run_trial
from geolut.sim import schedule

SMALL = ("evaluate", "accuracy", "--quick", "--repeat", "4", "--wander", "0")


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def finished(folder):
    return len(list(folder.glob("trials/*.json")))


def start(*arguments, module="geolut", **options):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, text=True, **options)


@pytest.fixture(scope="module")
def local(geolut, tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    done = geolut(*SMALL, "-o", folder, "--workers", 2, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
def test_the_real_receiver_is_measured(local):
    (row,) = local["sections"][0]["findings"]["tables"][0]["rows"]
    assert row[1]["total"] == 160
    assert row[1]["count"] > 150
    assert 0 < row[3] < 1  # Hz rms


@pytest.mark.slow
def test_an_interrupted_run_resumes_to_the_same_numbers(geolut, local, tmp_path):
    def hear_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job inherits it ignored

    with start(*SMALL, "-o", tmp_path, "--workers", 1, stderr=subprocess.PIPE, preexec_fn=hear_ctrl_c) as run:
        wait_for(lambda: finished(tmp_path) >= 2)
        run.send_signal(signal.SIGINT)
        assert "Traceback" not in run.stderr.read()
    kept = finished(tmp_path)
    next(tmp_path.glob("trials/*.json")).write_text('{"version": 1, "sco')
    done = geolut(*SMALL, "-o", tmp_path, "--workers", 1, "--json")
    assert f"({kept - 1} resumed)" in done.stderr
    assert json.loads(done.stdout) == local


def test_seed_size_and_mode_each_give_other_trials():
    scene = scenes.crowded(5)
    trials = [
        *Effort().trials(scene, 2),
        *Effort(seed=1).trials(scene),
        *Effort().trials(scenes.crowded(6)),
        *Effort().trials(replace(scene, duration_s=9)),
        *Effort().trials(scene, national=True),
    ]
    assert len({each.key for each in trials}) == 6
    assert Effort().trials(scene)[0].key == trials[0].key


def test_other_receiver_code_gives_other_trials(tmp_path, monkeypatch):
    copy = shutil.copytree(
        Path(package.__file__).parent, tmp_path / "geolut", ignore=shutil.ignore_patterns("__*__")
    )
    monkeypatch.setattr(package, "__file__", str(copy / "__init__.py"))
    monkeypatch.setattr(trial, "code_digest", code_digest.__wrapped__)

    def key_after_editing(name):
        with (copy / name).open("a") as file:
            file.write("# edited\n")
        return Effort().trials(scenes.crowded(5))[0].key

    assert key_after_editing("cli/main.py") == key_after_editing("evaluate/plots.py")
    assert (
        len({key_after_editing(name) for name in ("cli/main.py", "dsp/fft.py", "evaluate/scoring.py")}) == 3
    )


def test_a_worker_with_other_code_is_refused():
    with pytest.raises(GeolutError, match="other receiver code"):
        run_trial(Effort().trials(scenes.crowded(1))[0], "0" * 16)


class DeafWorkers:
    """Stands in for a receiver that hears nothing."""

    def run(self, jobs, done):
        for index, job in enumerate(jobs):
            scenario = job.args[0].scenario
            done(index, score(schedule(scenario), [], scenario.start))


@pytest.mark.slow
def test_a_deaf_receiver_fails_every_test_that_needs_hearing(tmp_path):
    campaign = Campaign(TrialStore(tmp_path), DeafWorkers(), lambda _: None)
    report = evaluate(
        [t for t in TESTS.values() if t not in GROUPS["location"] + GROUPS["arrival"]],
        Effort(quick=True),
        campaign,
    )
    assert [each.result for each in report.clauses] == ["fail", "not tested", "fail", "not tested", "fail"]
    verdicts = [verdict for section in report.sections for verdict in section.findings.verdicts]
    assert all(re.match("No |Orbitography", each.requirement) for each in verdicts if each.result == "pass")

    first = replace(report, sections=report.sections[:1])
    page = write_report(first, tmp_path, ("png",)).read_text("utf-8")
    assert (tmp_path / "t1-valid.png").read_bytes().startswith(b"\x89PNG")
    assert {link[0] for link in re.findall(r'(?:src|href)="(data:|#|)', page)} == {"d", "#"}
    assert "<script>" not in to_html(replace(report, sections=[], run={"archive": "<script>"}))


@pytest.mark.slow
def test_help_names_every_test(geolut):
    text = geolut("evaluate", "--help").stdout
    assert all(f"\n  {name} " in text for name in TESTS)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["six-burst"], "did you mean six-bursts?"),
        (["--script", "x.toml"], "needs the --archive"),
        (["--archive", "x.db", "--seed", 0], "--seed does not apply"),
        (["--scheduler", "what://ever"], "not a scheduler's address"),
    ],
)
def test_bad_usage(geolut, tmp_path, flags, cause):
    done = geolut("evaluate", *flags, cwd=tmp_path)
    assert done.returncode == 2
    assert cause in done.stderr


@pytest.fixture
def cluster(tmp_path):
    """A scheduler's address and its two workers, all real processes on loopback."""
    from distributed import Client

    file, folder = tmp_path / "scheduler.json", tmp_path / "elsewhere"
    folder.mkdir()
    flags = (
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        file,
    )
    options = {"module": "dask", "stderr": subprocess.DEVNULL, "cwd": folder}
    processes = [start("scheduler", "--port", 0, *flags, **options)]
    try:
        worker = ("worker", "--no-nanny", "--nthreads", 1, "--local-directory", folder, *flags)
        processes += [start(*worker, "--name", name, **options) for name in (0, 1)]
        with Client(scheduler_file=str(file), timeout=300, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(geolut, local, cluster, tmp_path):
    client, workers = cluster
    address = client.scheduler.address

    def first_worker_is_busy():
        names = {key: each["name"] for key, each in client.scheduler_info()["workers"].items()}
        return any(jobs and names[key] == 0 for key, jobs in client.processing().items())

    with start(*SMALL, "-o", tmp_path, "--scheduler", address) as run:
        wait_for(first_worker_is_busy)
        workers[0].kill()
    assert run.returncode == 0
    assert json.loads((tmp_path / "report.json").read_text()) == local

    for seed in (1, 2):
        (tmp_path / "scene.toml").write_text(
            "duration_s = 3\nrate_hz = 1e5\n[[beacons]]\ncn0_dbhz = 45\nfirst_s = 1"
        )
        geolut("simulate", "scene.toml", "--seed", seed, "--output", f"take{seed}", cwd=tmp_path)
    replay = ("replay", "take2.sigmf-meta", "absent.wav", "take1.sigmf-meta", "--json")
    here, there = geolut(*replay, cwd=tmp_path), geolut(*replay, "--scheduler", address, cwd=tmp_path)
    assert here.stdout.count('"type": "message"') == 2
    assert (there.stdout, there.returncode) == (here.stdout, 2)
    assert "cannot read the pipe" in geolut("replay", "-", "--scheduler", address).stderr
