"""Through the real libSoapySDR and the capture process, with the driver in bench_radio.cpp."""

import json
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from geolut.errors import InputError
from geolut.events import Alert, Burst
from geolut.pipeline.api import Receiver
from geolut.receiver.settings import Settings
from geolut.sim import Beacons, Scenario, join, schedule, simulate
from geolut.sources.live import DownlinkList, LiveSource, RadioSettings, backlog
from tests.sources.live.listening import Heard, wait_for

pytestmark = pytest.mark.usefixtures("bench")

RATE_HZ, CENTER_HZ, LOSS_S = 32e3, 406.03e6, 0.4
# Far above the usual error, for a loaded machine. test_discipline.py holds the 10 ms on a simulated clock.
SLACK_S = 0.1
SCENARIO = Scenario(
    seed=3,
    duration_s=70,
    rate_hz=RATE_HZ,
    center_hz=CENTER_HZ,
    beacons=(Beacons(frequency_hz=406.037e6, cn0_dbhz=45, first_s=0.3, period_s=0.9),),
)


@pytest.fixture(scope="module")
def air(tmp_path_factory):
    path, samples = tmp_path_factory.mktemp("air") / "air.cf32", join(simulate(SCENARIO))
    samples.tofile(path)
    return path, samples


class Rig:
    def __init__(self, air, folder):
        self.path, self.samples = air
        self.log_path, self.absent_path = folder / "log", folder / "absent"
        self.epoch = round(time.time(), 3)

    def url(self, fault="none", extra=""):
        files = f"file={self.path},log={self.log_path},absent={self.absent_path}"
        return f"soapy:driver=bench,{files},epoch={self.epoch},fault={fault}{extra}"

    def source(self, fault="none", extra="", satellite=None, **settings):
        settings = {"rate_hz": RATE_HZ, "center_hz": CENTER_HZ, "check_clock": False} | settings
        return LiveSource(RadioSettings(source=self.url(fault, extra), **settings), DownlinkList(satellite))

    @property
    def log(self):
        return dict(line.split("=") for line in self.log_path.read_text().splitlines())

    def time_error_s(self, block):
        """Noise makes every sample unique, so its value says when it was on the air."""
        (index,) = np.flatnonzero(self.samples == block.samples[0])
        assert np.array_equal(block.samples, self.samples[index : index + len(block.samples)])
        return block.time.timestamp() - (self.epoch + index / RATE_HZ)

    def check(self, heard):
        """Time is right in every block and burst, and the one beacon on the air is the only one alerted."""
        assert max(abs(self.time_error_s(block)) for block in heard.blocks) < SLACK_S
        receiver = Receiver(Settings(swap_iq=False))
        events = [event for block in heard.blocks for event in receiver.process(block)] + receiver.finish()
        truth = list(schedule(SCENARIO))
        alerts = [event for event in events if isinstance(event, Alert)]
        assert {alert.hex for alert in alerts if alert.complete} == {truth[0].hex}
        # A burst that the fault cuts off is sure only in its first protected field.
        assert {alert.hex[:26] for alert in alerts} == {truth[0].hex[:26]}
        starts_s = self.epoch + np.array([burst.start_s for burst in truth])
        whole = [event for event in events if isinstance(event, Burst) and event.hex == truth[0].hex]
        assert max(np.abs(starts_s - burst.time.timestamp()).min() for burst in whole) < SLACK_S


@pytest.fixture
def rig(air, tmp_path):
    return Rig(air, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["short_reads", "double_time", "stall"])
def test_an_odd_stream_comes_through_whole(rig, fault):
    with rig.source(fault) as source:
        heard = Heard(source).signal(3)
    assert sum(heard.gaps) / RATE_HZ < SLACK_S
    rig.check(heard)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["overflow", "silent_loss"])
def test_a_loss_shows_as_a_gap_of_its_length(rig, fault):
    with rig.source(fault) as source:
        heard = Heard(source)
        assert heard.notice("samples_lost").level == "warning"
        heard.signal(2.5)
    assert sum(heard.gaps) / RATE_HZ == pytest.approx(LOSS_S, abs=SLACK_S)
    rig.check(heard)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("timeouts", "stopped delivering"),
        ("empty", "stopped delivering"),
        ("hung_close", "stopped delivering"),
        ("hung_read", "does not answer"),
        ("exception", "USB transfer failed"),
        ("crash", "ended with status 70"),
    ],
)
def test_a_failed_radio_raises_an_alarm_and_is_reopened(rig, fault, cause):
    with rig.source(fault) as source:
        heard = Heard(source)
        alarm = heard.notice("radio_lost")
        heard.notice("radio_lost", active=False)
        heard.signal(2.5)  # holds two whole bursts, wherever it begins
    assert alarm.level == "alarm"
    assert cause in alarm.text
    assert heard.changes("radio_lost") == [True, False]
    assert len({block.stream for block in heard.blocks}) == 2
    empty_reads = [line for line in rig.log_path.read_text().split() if line.startswith("empty_reads")]
    assert int(empty_reads[0].split("=")[1]) < 300  # no busy loop
    rig.check(heard)


@pytest.mark.slow
def test_reopening_goes_on_while_the_radio_is_unplugged(rig):
    with rig.source("exception") as source:
        rig.absent_path.touch()
        heard = Heard(source).until(lambda: "no such device" in source.conditions.get("radio_lost", ""))
        rig.absent_path.unlink()
        heard.notice("radio_lost", active=False)
    assert heard.changes("radio_lost") == [True, False]


@pytest.mark.slow
def test_a_pps_takes_the_links_delay_out_of_the_time(rig):
    with rig.source("slow_link", time_source="external") as source:
        heard = Heard(source).signal(3)
    assert rig.time_error_s(heard.blocks[0]) > 0.19  # by the host clock, before two pulses have come
    assert abs(rig.time_error_s(heard.blocks[-1])) < 1e-4


@pytest.mark.slow
def test_wrong_timestamps_are_not_followed_even_with_a_pps(rig):
    with rig.source("double_time", time_source="external") as source:
        rig.check(Heard(source).signal(3))


@pytest.mark.slow
def test_an_unlocked_reference_is_an_alarm(rig):
    with rig.source("unlocked", clock_source="external") as source:
        assert "not locked" in Heard(source).notice("clock").text


@pytest.mark.slow
def test_clipping_is_a_warning(rig):
    with rig.source("clipping", extra=",file=") as source:
        assert "lower the gain" in Heard(source).notice("clipping").text


@pytest.mark.slow
def test_a_source_that_outruns_the_clock_waits_for_the_reader(rig, monkeypatch):
    monkeypatch.setattr(backlog, "MAX_BYTES", 4_000_000)  # 14 s
    with rig.source("unthrottled") as source:
        wait_for(lambda: source.backlog_s > 1.5)
        heard = Heard(source).signal(40)
    assert heard.gaps == []


@pytest.mark.slow
def test_a_driver_that_states_no_range_takes_any_gain(rig):
    with rig.source(extra=",plain=1", gain_db=30, gains={"LNA": 45}) as source:
        Heard(source).signal(0.1)
    assert rig.log["LNA"] == "45"


@pytest.mark.slow
def test_a_rate_that_is_listed_only_once_it_is_set_is_taken(rig):
    with rig.source(extra=",divides=1,file=", rate_hz=1.024e6) as source:
        assert Heard(source).signal(0.1).blocks[0].stream.rate_hz == 1.024e6


@pytest.mark.slow
def test_settings_reach_the_driver(rig):
    settings = {
        "gains": {"lna": 32, "VGA": 20},
        "bias_tee": True,
        "antenna": "rx2",
        "clock_source": "external",
    }
    with rig.source(
        extra=",like=RTLSDR,file=", satellite="msg", rate_hz=None, center_hz=None, **settings
    ) as source:
        stream = Heard(source).signal(0.1).blocks[0].stream
    assert (stream.rate_hz, stream.center_hz) == (1.024e6, 1544.353e6)
    expected = {
        "LNA": "32",
        "VGA": "20",
        "agc": "0",
        "antenna": "RX2",
        "clock": "external",
    }
    assert re.findall("biastee=(.*)", rig.log_path.read_text()) == ["true", "true", "false"]
    assert rig.log.items() >= (expected | {"center": "1544353000", "bufflen": "98304", "closed": ""}).items()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rate_hz": 500e3}, "sample rate of 0.5 MS/s; use 0.016 to 0.3, 0.9 to 3.2 MS/s"),
        ({"center_hz": 4507e6}, "centre of 4507 MHz; use 24 to 1766 MHz"),
        ({"center_hz": None}, "give --center, or --satellite: msg"),
        ({"gain_db": 81}, "gain of 81 dB; use 0 to 80 dB"),
        ({"gains": {"MIX": 3}}, "no gain stage 'MIX'; choose from LNA, VGA"),
        ({"antenna": "TX"}, "no antenna 'TX'; choose from RX, RX2"),
        ({"clock_source": "gpsdo"}, "no clock source 'gpsdo'"),
        ({"time_source": "gpsdo"}, "no time source 'gpsdo'"),
        ({"bias_tee": True, "extra": ",plain=1"}, "no bias tee"),
        ({"bandwidth_hz": 1e6}, "no such filter"),
        ({"extra": ",driver=missing"}, "cannot open the radio"),
    ],
)
def test_a_setting_that_the_driver_does_not_list_is_refused(rig, settings, message):
    with pytest.raises(InputError, match=message), rig.source(**settings) as source:
        Heard(source).signal(0.1)


@pytest.mark.slow
def test_without_the_library_the_error_names_the_package(geolut, rig, tmp_path, monkeypatch):
    monkeypatch.setenv("GEOLUT_SOAPY_LIBRARY", str(tmp_path / "none.so"))
    capture = ("capture", "--source", rig.url(), "--center", "406M", "-o", tmp_path / "x")
    for done in (geolut("devices"), geolut(*capture)):
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)
        assert "libsoapysdr0.8" in done.stderr
    assert not list(tmp_path.glob("x*"))


def test_devices_lists_the_source_and_what_it_offers(geolut):
    text = geolut("devices", "bench", "--probe").stdout
    assert text.startswith("--source soapy:driver=bench,serial=0001  Bench radio \\x1b[31m\n")
    assert "LNA 0 to 40 dB, VGA 0 to 40 dB" in text
    assert json.loads(geolut("devices", "bench", "--probe", "--json").stdout)["antennas"] == ["RX", "RX2"]
    assert "No radio found" in geolut("devices", "missing").stderr


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_the_capture_process_does_not_outlive_a_killed_parent(rig, tmp_path, monkeypatch):
    (temporary := tmp_path / "t").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    flags = ["--source", rig.url("hung_close"), "--rate", "32k", "--center", "406M", "-o", tmp_path / "x"]
    with subprocess.Popen([sys.executable, "-m", "geolut", "capture", *flags]) as parent:
        try:
            wait_for((tmp_path / "x.sigmf-data").exists)
            tasks = Path(f"/proc/{parent.pid}/task").glob("*/children")
            (child,) = (pid for task in tasks for pid in task.read_text().split())
        finally:
            parent.send_signal(signal.SIGKILL)

    def ended():
        try:
            return "zombie" in Path(f"/proc/{child}/status").read_text()
        except OSError:
            return True

    wait_for(ended)
    assert not list(temporary.iterdir())
