"""The tests by name, and a whole run of them."""

from collections.abc import Iterable, Sequence
from functools import partial
from importlib.metadata import version

from geolut.errors import InputError
from geolut.evaluate import (
    arrival_tests,
    channel_tests,
    demonstration_tests,
    limit_tests,
    location_tests,
    mixed_passes,
    t018_tests,
    threshold_tests,
)
from geolut.evaluate.campaign import Campaign, Effort, Test
from geolut.evaluate.findings import Findings, Report, Section, Verdict
from geolut.evaluate.summaries import anomaly_counts, anomaly_list, anomaly_verdict
from geolut.evaluate.trial import code_digest
from geolut.text.tomlfile import suggest

GROUPS = {
    "standard": (
        Test("t1", "R.014 T-1: threshold, margin and message probability", threshold_tests.t1),
        Test("t2", "R.014 T-2: time to valid, complete and confirmed", threshold_tests.t2),
        Test("t3", "R.014 T-3: frequency accuracy", threshold_tests.t3),
        Test("t4", "R.014 T-4: channel capacity", channel_tests.t4),
        Test("t5", "R.014 T-5: interference", channel_tests.t5),
        Test("t6", "R.014 T-6: processing anomalies and bit shifts", channel_tests.t6),
        Test("t7", "R.014 T-7: coverage", threshold_tests.t7),
        Test("r006-t7", "R.006 T-7: position updates", demonstration_tests.position_update),
        Test("r006-t8", "R.006 T-8: false alerts and self-test", demonstration_tests.false_alerts),
        Test("r006-t9", "R.006 T-9: system beacons", demonstration_tests.system_beacons),
        Test("fading", "T.009 §5.5: fading", channel_tests.fading),
    ),
    "limits": (
        Test("one-burst", "Sensitivity with one burst", partial(limit_tests.sensitivity, 1, 0.95)),
        Test("six-bursts", "Sensitivity within 6 bursts", partial(limit_tests.sensitivity, 6, 0.95)),
        Test("twenty-bursts", "Sensitivity within 20 bursts", partial(limit_tests.sensitivity, 20, 0.99)),
        Test("crowded", "Up to 400 beacons in one channel", limit_tests.crowded),
        Test("look-alikes", "25 look-alikes on one frequency and bit rate", limit_tests.look_alikes),
        Test("accuracy", "Each burst's time, frequency and C/N0", limit_tests.accuracy),
        Test("anomalies", "Anomalies in weak, crowded and look-alike scenes", limit_tests.anomalies),
        Test("interference", "A carrier, voice and pulses across the band", limit_tests.interference),
        Test("national", "National mode's gain and false rate", limit_tests.national),
    ),
    "second": (
        Test("second-sensitivity", "T.018: one burst, and six", t018_tests.sensitivity),
        Test("second-overlap", "T.018: 10 overlapping bursts", t018_tests.overlap),
        Test("second-mistuned", "T.018: bursts heard far off frequency", t018_tests.mistuned),
        Test("second-false", "T.018: noise and first-generation traffic alone", t018_tests.false_messages),
        Test("coexistence", "What each generation loses to the other", t018_tests.coexistence),
    ),
    "location": (
        Test("icao-accuracy", "ICAO 185: accuracy, ambiguity and the error ellipse", location_tests.accuracy),
        Test(
            "doppler-mixed", "Doppler: cold and moving beacons, short passes, handovers", mixed_passes.mixed
        ),
        Test("icao-in-view", "ICAO 185: location probability with 90 in view", location_tests.in_view),
        Test("r006-t10", "R.006 T-10: a GEOLUT's frequency in a location", location_tests.combined),
        Test("r006-o7", "R.006 O-7: a GEOLUT's footprint against the image", location_tests.footprints),
    ),
    "arrival": (
        Test("arrival-targets", "Location through medium orbits, on samples", arrival_tests.targets),
        Test("arrival-faults", "Its ellipses, where the inputs are poor or wrong", arrival_tests.faults),
    ),
}
TESTS = {test.name: test for tests in GROUPS.values() for test in tests}

_CLAUSES = {
    "5.1": "Processing performance",
    "5.2": "Frequency measurement",
    "5.3": "Capacity",
    "5.4": "Processing anomaly rate",
    "5.5": "Downlink fading",
}


def select(names: Sequence[str]) -> list[Test]:
    """The tests and groups named, in the catalogue's order. `T-1` is `t1`."""
    choices = {name: (test,) for name, test in TESTS.items()} | GROUPS | {"all": tuple(TESTS.values())}
    plain = {name.replace("-", ""): tests for name, tests in choices.items()}
    chosen: set[Test] = set()
    for name in names or ["standard"]:
        if (tests := plain.get(name.lower().replace("-", ""))) is None:
            raise InputError(f"there is no test {name!r}; {suggest(name.lower(), choices)}")
        chosen.update(tests)
    return [test for test in TESTS.values() if test in chosen]


def clauses(sections: Iterable[Section]) -> list[Verdict]:
    """One verdict for each clause of T.009 §5."""
    found = {verdict.clause: verdict for section in sections for verdict in section.findings.verdicts}
    return [found.get(clause, Verdict(clause, title, "", "not tested")) for clause, title in _CLAUSES.items()]


def evaluate(tests: Sequence[Test], effort: Effort, campaign: Campaign) -> Report:
    sections = campaign.run(tests, effort)
    everything = campaign.everything()
    pooled = Findings(
        method="Every trial above with standard settings, however weak or crowded, each counted once. An "
        "invented message has a first protected field that nobody sent. A wrong second field becomes a false "
        "alert only if it is confirmed.",
        verdicts=[anomaly_verdict(everything)],
        tables=[anomaly_counts({"all": everything}), anomaly_list(everything)],
    )
    sections.append(Section("all-trials", "T.009 §5.4: anomalies in all trials", pooled))
    flags = [f"--seed {effort.seed}"] + ["--quick"] * effort.quick
    flags += [f"--repeat {effort.repeat}"] * (effort.repeat > 1)
    flags += [f"--messages {effort.messages}"] * bool(effort.messages)
    flags += [f"--wander {effort.wander_hz:g}"]
    flags += [f"--orbits {path.name}" for path in effort.orbit_files]
    names = [] if tuple(tests) == GROUPS["standard"] else [test.name for test in tests]
    run: dict[str, str | int | bool] = {
        "command": " ".join(["geolut evaluate", *(["all"] if len(tests) == len(TESTS) else names), *flags]),
        "geolut": version("geolut"),
        "code": code_digest(),
        "seed": effort.seed,
        "trials": len(campaign.trials),
        "bursts": everything.bursts_sent,
    }
    return Report(
        f"{'Quick evaluation' if effort.quick else 'Evaluation'} on simulated signals",
        run,
        clauses(sections),
        sections,
    )
