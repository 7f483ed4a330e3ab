import pytest

from geolut.errors import InputError
from geolut.plans import PLANS
from geolut.sources.live import RadioSettings
from geolut.sources.radios.address import parse_endpoint
from geolut.sources.radios.tuning import DownlinkList, choose_center_hz
from geolut.text.tomlfile import parse_toml


@pytest.mark.parametrize(
    ("url", "kind", "target"),
    [
        ("soapy:driver=rtlsdr,serial=1", "soapy", "driver=rtlsdr,serial=1"),
        ("zmq://dish.example:5406/", "zmq", "dish.example:5406"),
        ("gnuradio://[::1]:5555", "gnuradio", "[::1]:5555"),
        ("rtl_tcp://192.0.2.1", "rtl_tcp", "192.0.2.1:1234"),
        ("sim:", "sim", ""),
        ("sim:/tmp/a b.toml", "sim", "/tmp/a b.toml"),
    ],
)
def test_source_urls(url, kind, target):
    settings = RadioSettings(source=url)
    assert (settings.kind, settings.target) == (kind, target)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('source = "rtlsdr"', "no known kind; use soapy:"),
        ('source = "soapy:"', "names no driver"),
        ('source = "zmq://dish"', "needs a host and a port"),
        ('source = "zmq://dish:70000"', "needs a host and a port"),
        ("rate_hz = 2.4", "outside 4k to 100M"),
        ("center_hz = -1", "no radio frequency"),
        ("gain_db = 40\nagc = true", "remove one"),
        ("gains = { LNA = 4000 }", "beyond any radio"),
        ('format = "mp3"', "not a known sample format"),
        ("biastee = true", "did you mean bias_tee"),
    ],
)
def test_a_mistake_is_named(line, message):
    with pytest.raises(InputError, match=message):
        parse_toml(line, "radio.toml", RadioSettings)


def test_a_port_alone_is_on_loopback():
    assert [parse_endpoint(text).is_loopback for text in ("5406", ":5406", "tcp://*:5406")] == [
        True,
        True,
        False,
    ]


@pytest.mark.parametrize("name", ["msg", "goes-r", "goes", "goes-narrow", "uplink"])
@pytest.mark.parametrize("rate_hz", [1.024e6, 2.4e6])
def test_the_spike_and_the_edge_miss_the_downlink_at_50_ppm(name, rate_hz):
    plan = PLANS[name]
    offset_hz = plan.downlink_hz - choose_center_hz([plan], rate_hz)
    reach_hz = plan.half_width_hz + 50e-6 * plan.downlink_hz
    assert reach_hz < offset_hz < 0.45 * rate_hz - reach_hz


@pytest.mark.parametrize("rate_hz", [100e3, 128e3, 250e3])
def test_at_a_low_rate_the_whole_band_is_kept(rate_hz):
    offset_hz = 1544.5e6 - choose_center_hz([PLANS["msg"]], rate_hz)
    assert 0 <= offset_hz <= rate_hz / 2 - 50e3
    assert offset_hz > 50e3 or rate_hz < 250e3


WHOLE_SKY = "galileo,beidou,msg,glonass"


@pytest.mark.parametrize(
    ("names", "rate_hz", "ppm"),
    [
        (WHOLE_SKY, 1.2e6, 12),
        (WHOLE_SKY, 2.4e6, 60),
        *(
            (names, None, 50)
            for names in (WHOLE_SKY, "medium", "galileo,beidou", "medium,goes", "glonass,sarsat")
        ),
    ],
)
def test_the_spike_and_the_edges_miss_every_downlink(names, rate_hz, ppm):
    downlinks = DownlinkList(names)
    rate_hz = rate_hz or downlinks.rate_hz(1.024e6)
    center_hz = downlinks.center_hz(None, rate_hz)
    assert 1.024e6 <= rate_hz <= 2.4e6
    for plan in downlinks.plans:
        reach_hz = plan.half_width_hz + ppm * 1e-6 * plan.downlink_hz
        assert reach_hz < abs(plan.downlink_hz - center_hz) < 0.45 * rate_hz - reach_hz


@pytest.mark.parametrize(
    ("names", "rate_hz", "held"),
    [
        ("medium", 1.024e6, "galileo,beidou,glonass"),
        ("medium", 250e3, "galileo,beidou"),
        ("Medium, msg", 1.024e6, "galileo,beidou,msg"),
        ("medium,msg", 250e3, "msg"),
    ],
)
def test_medium_is_as_many_as_fit(names, rate_hz, held):
    downlinks = DownlinkList(names)
    assert downlinks.names(downlinks.center_hz(None, rate_hz), rate_hz) == held


@pytest.mark.parametrize(
    ("names", "center_hz", "message"),
    [
        (WHOLE_SKY, None, "1.024 MS/s cannot hold galileo, beidou, msg, glonass; give --rate 1.536M"),
        (WHOLE_SKY, 1544.2e6, "does not hold glonass"),
        ("msg,uplink", None, "too far apart"),
    ],
)
def test_what_one_radio_cannot_hold_is_refused(names, center_hz, message):
    with pytest.raises(InputError, match=message):
        DownlinkList(names).center_hz(center_hz, 1.024e6)
