"""The console's figures, for Prometheus."""

from collections import Counter
from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from geolut.archive.query import TYPES
from geolut.console.views import View
from geolut.display.beacon import Record
from geolut.text.alerts import KINDS
from geolut.text.units import parse_time

# By the key in the status. One that is unknown at the moment has no sample.
_GAUGES = {
    "receiving": ("receiving", "1 while samples arrive."),
    "sample_age_s": ("sample_age_seconds", "Time since samples last arrived."),
    "backlog_s": ("backlog_seconds", "How far the receiver is behind the radio."),
    "noise_floor_db": ("noise_floor_db", "Median density of the band, in dB of full scale per hertz."),
    "downlink_db": ("downlink_db", "The downlink over the radio's own noise."),
}
# By name: what it is a figure of, its key there, and its meaning.
_PART_GAUGES = {
    "input_hearing": (
        "input",
        "hearing",
        "1 while the input is receiving and no alarm says that it is deaf.",
    ),
    "input_backlog_seconds": ("input", "backlog_s", "How far the receiver is behind the input."),
    "downlink_level_db": ("downlink", "downlink_db", "The downlink over the radio's own noise."),
    "downlink_noise_floor_db": (
        "downlink",
        "noise_floor_db",
        "Its band's density, in dB of full scale per hertz.",
    ),
    "downlink_offset_hz": ("downlink", "offset", "How much too high its band is heard."),
    "station_age_seconds": ("station", "age_s", "Time since the remote station was last heard from."),
}


def exposition(view: View) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Figures(view))
    return generate_latest(registry)


class _Figures(Collector):
    def __init__(self, view: View) -> None:
        self._view = view

    def collect(self) -> Iterator[Metric]:
        status, beacons = self._view.status(), self._view.active()
        identity = {name: status.get(name, "") for name in ("station", "mode", "origin")}
        info = GaugeMetricFamily("geolut_info", "Which station this is.", labels=list(identity))
        info.add_metric(list(identity.values()), 1)
        yield info
        kinds = dict.fromkeys((*KINDS, "unknown"), 0) | Counter(row["kind"] for row in beacons)
        yield _by("kind", "active_beacons", "Beacons heard within the hour.", kinds)
        periods = {name: each["fraction"] for name, each in status["availability"].items()}
        yield _by("period", "availability_ratio", "T.009 §3.1 availability.", periods)
        if status["mode"] == "station":
            yield from _station(status)
            yield from _references(
                [row for row in beacons if row["name"] or row["beacon_id"] in self._view.references]
            )
        else:
            yield _by("type", "archived_events", "Events in the archive.", status["counts"])


def _station(status: Record) -> Iterator[Metric]:
    for key, (name, meaning) in _GAUGES.items():
        if status[key] is not None:
            yield GaugeMetricFamily(f"geolut_{name}", meaning, float(status[key]))
    started_s = parse_time(status["started"]).timestamp()
    yield GaugeMetricFamily("geolut_start_time_seconds", "When the station started.", started_s)
    events = CounterMetricFamily("geolut_events", "Events since the start.", labels=["type"])
    for name in TYPES:
        events.add_metric([name], status["counts"].get(name, 0))
    yield events
    alarms = GaugeMetricFamily(
        "geolut_alarm", "1 for each alarm that stands.", labels=["code", "level", "input", "downlink"]
    )
    # Prometheus drops an empty label, and refuses two samples that are labelled alike.
    for labels in {(a["code"], a["level"], a["input"] or "", a["downlink"] or "") for a in status["alarms"]}:
        alarms.add_metric(labels, 1)
    yield alarms
    yield from _inputs(status["inputs"])
    waiting = {name: each["waiting"] for name, each in status["destinations"].items()}
    yield _by("destination", "deliveries_waiting", "Deliveries in the outbox.", waiting)


def _inputs(inputs: list[Record]) -> Iterator[Metric]:
    parts = {
        "input": [([each["name"]], each) for each in inputs],
        "downlink": [([each["name"], part["name"]], part) for each in inputs for part in each["downlinks"]],
        "station": [([each["name"], part["name"]], part) for each in inputs for part in each["stations"]],
    }
    for name, (part, key, meaning) in _PART_GAUGES.items():
        gauge = GaugeMetricFamily(f"geolut_{name}", meaning, labels=list(dict.fromkeys(("input", part))))
        for labels, figures in parts[part]:
            if (value := figures[key]) is not None:
                gauge.add_metric(labels, value["hz"] if key == "offset" else float(value))
        yield gauge


def _references(rows: list[Record]) -> Iterator[Metric]:
    for key, meaning in (("cn0_dbhz", "C/N0"), ("frequency_hz", "frequency")):
        latest = {row["beacon_id"]: row[key] for row in rows if row[key] is not None}
        yield _by("beacon_id", f"reference_{key}", f"A reference beacon's latest {meaning}.", latest)


def _by(label: str, name: str, meaning: str, values: Mapping[str, float]) -> Metric:
    gauge = GaugeMetricFamily(f"geolut_{name}", meaning, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge
