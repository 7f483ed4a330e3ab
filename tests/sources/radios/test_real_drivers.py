"""The shipped configs through Debian's SoapySDR modules and rtl_tcp, over the stand-ins in usb_radios.cpp."""

import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from geolut import Receiver
from geolut.errors import InputError
from geolut.sim import Beacons, Scenario, join, simulate
from geolut.sources.live import DownlinkList, LiveSource
from geolut.station.config import load_config
from tests.sources.live.listening import Heard, free_port, wait_for

CONFIGS = Path(__file__).parents[3] / "configs"
HEX = "FFFE2F93C78306BDC7432317C1379D2C4AE4"
AIR_S = 1.5


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    """The library to preload, and a folder with those two modules alone: others may search the network."""
    folder = tmp_path_factory.mktemp("usb")
    names = ("librtlsdrSupport.so", "libHackRFSupport.so")
    modules = [path for name in names for path in Path("/usr/lib").glob(f"*/SoapySDR/modules*/{name}")]
    if len(modules) < 2 or not shutil.which("g++") or not shutil.which("rtl_tcp"):
        pytest.skip("needs g++, soapysdr-module-rtlsdr, soapysdr-module-hackrf and rtl-sdr")
    (folder / "modules").mkdir()
    for module in modules:
        shutil.copy(module, folder / "modules")
    source = Path(__file__).with_name("usb_radios.cpp")
    subprocess.run(["g++", "-std=c++14", "-shared", "-fPIC", source, "-o", folder / "usb.so"], check=True)
    return folder


@cache
def burst_on_the_air(name):
    config = load_config(CONFIGS / f"{name}.toml")
    radio, beacon = config.radio, Beacons(hex=HEX, frequency_hz=406.04e6, cn0_dbhz=50, first_s=0.6)
    scenario = Scenario(
        duration_s=AIR_S,
        rate_hz=radio.rate_hz,
        center_hz=config.downlinks.center_hz(None, radio.rate_hz),
        satellite=config.receiver.satellite,
        beacons=(beacon,),
    )
    return np.clip(join(simulate(scenario)).view(np.float32) * 128 + 128, 0, 255).astype(np.uint8).tobytes()


class Bench:
    def __init__(self, folder):
        self.folder, self.server, self.port = folder, None, free_port()
        self.put("air", np.random.default_rng(1).integers(112, 144, 20_000_000, np.uint8).tobytes())

    def put(self, name, data=b""):
        (self.folder / name).write_bytes(data)

    def log(self, name):
        lines = (self.folder / "log").read_text().split()
        return [int(line.removeprefix(f"{name}=")) for line in lines if line.startswith(f"{name}=")]

    def latest(self, names):
        return {name: (self.log(name) or [None])[-1] for name in names}

    def source(self, name, downlinks=None, **changes):
        config = load_config(CONFIGS / f"{name}.toml")
        if name == "rtl-tcp":
            changes["source"] = f"rtl_tcp://127.0.0.1:{self.port}"
            self.serve()
        return LiveSource(replace(config.radio, check_clock=False, **changes), downlinks or config.downlinks)

    def serve(self):
        self.stop()
        command = ["stdbuf", "-oL", "rtl_tcp", "-a", "127.0.0.1", "-p", str(self.port)]
        self.server = subprocess.Popen(command, stdout=subprocess.PIPE)
        assert any(b"listening" in line for line in self.server.stdout)

    def stop(self):
        if self.server:
            with self.server:
                self.server.kill()


@pytest.fixture
def usb(stand_ins, tmp_path, monkeypatch):
    monkeypatch.setenv("LD_PRELOAD", str(stand_ins / "usb.so"))
    monkeypatch.setenv("STAND_IN", str(tmp_path))
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(stand_ins / "modules"))
    monkeypatch.setenv("SOAPY_SDR_ROOT", str(stand_ins))
    bench = Bench(tmp_path)
    yield bench
    bench.stop()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("rtlsdr", {"rate": 1_024_000, "manual_gain": 1, "gain": 400}),
        ("rtl-tcp", {"rate": 1_024_000, "manual_gain": 1, "gain": 400}),
        ("direct-406", {"rate": 1_024_000, "manual_gain": 1, "gain": 200}),
        ("phase-modulated", {"rate": 1_024_000, "manual_gain": 1, "gain": 400}),
        ("hackrf", {"rate": 2_000_000, "amp": 0, "lna": 32, "vga": 30}),
    ],
)
def test_a_shipped_config_sets_its_radio_and_decodes(usb, name, expected):
    usb.put("air", burst_on_the_air("rtlsdr" if name == "rtl-tcp" else name))
    with usb.source(name) as source:
        blocks = Heard(source).signal(2 * AIR_S).blocks  # twice round the file
    assert usb.latest([*expected, "center"]) == expected | {"center": blocks[0].stream.center_hz}
    assert 1 not in usb.log("bias_tee")
    receiver = Receiver(
        replace(load_config(CONFIGS / f"{name}.toml").settings, generations="1", swap_iq=False)
    )
    # Without the gaps that a stalled machine is taken to have had.
    samples = np.concatenate([block.samples for block in blocks])
    events = receiver.process(replace(blocks[0], samples=samples)) + receiver.finish()
    assert [event.hex for event in events if event.type == "message"] == [HEX]
    assert [event.confirmed for event in events if event.type == "alert"] == [False]


@pytest.mark.parametrize("name", ["rtlsdr", "rtl-tcp"])
def test_the_rate_and_the_centre_follow_from_several_satellites(usb, name):
    with usb.source(name, DownlinkList("medium,msg"), rate_hz=None) as source:
        Heard(source).signal(0.1)
    assert usb.latest(["rate", "center"]) == {"rate": 1_536_000, "center": 1_544_645_000}
    assert source.satellite == "galileo,beidou,glonass,msg"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "changes", "expected"),
    [
        (
            "rtlsdr",
            {
                "gain_db": None,
                "rate_hz": 2.4e6,
                "bandwidth_hz": 1.5e6,
                "driver_settings": {"digital_agc": "true"},
            },
            {"manual_gain": 0, "rate": 2_400_000, "bandwidth": 1_500_000, "digital_agc": 1},
        ),
        ("rtl-tcp", {"gain_db": None, "center_hz": 1544.4e6}, {"manual_gain": 0, "center": 1_544_400_000}),
        ("hackrf", {"gains": {"AMP": 14}, "bandwidth_hz": 1.75e6}, {"amp": 1, "bandwidth": 1_750_000}),
    ],
)
def test_settings_arrive_and_the_bias_tee_is_off_after_exit(usb, name, changes, expected):
    with usb.source(name, bias_tee=True, **changes) as source:
        Heard(source).signal(0.1)
        assert usb.latest([*expected, "bias_tee"]) == expected | {"bias_tee": 1}
    wait_for(lambda: usb.log("bias_tee")[-1] == 0)
    assert name == "rtl-tcp" or len(usb.log("open")) == len(usb.log("close"))


@pytest.mark.slow
def test_a_hackrf_read_late_gives_every_buffer_once(usb):
    program = """
import sys, time
from geolut.sources.live import DownlinkList, RadioSettings
from geolut.sources.radios.soapy import SoapyRadio
radio = SoapyRadio(RadioSettings(source="soapy:driver=hackrf", center_hz=406e6), DownlinkList())
while radio.read() is None:
    pass
time.sleep(0.1)  # in which the next buffer arrives
chunks = (chunk for chunk in iter(radio.read, "never") if chunk)
sys.stdout.buffer.write(b"".join(next(chunks).samples.tobytes() for _ in range(3)))
radio.close()
"""
    values = np.frombuffer(subprocess.check_output([sys.executable, "-c", program]), np.float32)
    assert len(values)
    assert (np.rint(values * 127) + 128).astype(np.uint8).tobytes() in (usb.folder / "air").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_the_bias_tee_is_off_after_a_signal(usb, tmp_path, ending):
    flags = ["-c", CONFIGS / "rtlsdr.toml", "--bias-tee", "-o", tmp_path / "x"]
    with subprocess.Popen([sys.executable, "-m", "geolut", "capture", *flags]) as parent:
        try:
            wait_for((tmp_path / "x.sigmf-data").exists)
            assert usb.log("bias_tee")[-1] == 1
        finally:
            os.kill(parent.pid, ending)
    wait_for(lambda: usb.log("bias_tee")[-1] == 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cause"),
    [("rtlsdr", "stopped delivering"), ("hackrf", "stopped delivering"), ("rtl-tcp", "restart rtl_tcp")],
)
def test_unplugging_is_an_alarm_until_the_radio_is_back(usb, name, cause):
    with usb.source(name, bias_tee=True) as source:
        heard = Heard(source).signal(0.1)
        usb.put("unplugged")
        assert cause in heard.notice("radio_lost").text
        (usb.folder / "unplugged").unlink()
        usb.put("log")
        if name == "rtl-tcp":
            usb.serve()
        heard.notice("radio_lost", active=False)
        assert usb.log("bias_tee")[-1] == 1


@pytest.mark.slow
def test_a_stuck_radio_is_an_alarm_and_is_reopened(usb):
    working = (usb.folder / "air").read_bytes()
    usb.put("air", b"\x7f" * 1000)
    with usb.source("rtlsdr", rate_hz=250e3) as source:
        heard = Heard(source).signal(0.1)
        (usb.folder / "air").unlink()  # so that only a new stream gets the new file
        usb.put("air", working)
        assert heard.notice("radio_stuck").level == "alarm"
        heard.notice("radio_stuck", active=False)
    assert len({block.stream for block in heard.blocks}) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "files", "changes", "message"),
    [
        ("rtl-tcp", {"tuner": b"3"}, {}, "FC0013 tuner cannot tune to 1544.35 MHz, only up to 1100 MHz"),
        ("rtl-tcp", {"tuner": b"1"}, {"gain_db": 45}, "E4000 tuner has no gain of 45 dB; use -1 to 42 dB"),
        ("rtl-tcp", {}, {"gain_db": 150}, "no gain of 150 dB"),
        ("rtlsdr", {"tuner": b"3"}, {}, "does not offer a centre of 1544.35 MHz"),
        ("rtlsdr", {}, {"rate_hz": 500e3}, "does not offer a sample rate of 0.5 MS/s"),
        ("hackrf", {}, {"rate_hz": 500e3}, "does not offer a sample rate of 0.5 MS/s"),
        ("rtlsdr", {"denied": b""}, {}, "permission"),
        ("hackrf", {"denied": b""}, {}, "permission"),
    ],
)
def test_what_the_radio_cannot_do_is_refused(usb, name, files, changes, message):
    for file, data in files.items():
        usb.put(file, data)
    with pytest.raises(InputError, match=message), usb.source(name, **changes) as source:
        Heard(source).signal(0.1)


@pytest.mark.slow
def test_a_blog_v4_is_warned_of_where_the_library_does_not_know_it(usb, geolut):
    usb.put("product", b"Blog V4")
    version = subprocess.check_output(["dpkg-query", "-Wf", "${Version}", "rtl-sdr"], text=True)
    old = version.startswith("0.")
    with usb.source("rtlsdr") as source:
        assert Heard(source).signal(0.1).changes("radio_unsupported") == [True] * old
    assert ("librtlsdr before 2.0" in geolut("devices", "rtlsdr").stderr) == old
