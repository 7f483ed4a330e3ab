from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geolut.sources.files.names import read_name
from tests.sources.files.recorded import START


@pytest.mark.parametrize(
    ("text", "rate_hz"),
    [
        *(
            (text, 1_024_000)
            for text in ("1,024Msps", "1.024 Msps", "1,024,000sps", "1.024.000sps", "1,024k")
        ),
        *((text, 1_024_000) for text in ("1'024'000sps", "1.024e6sps", "406.04M,1024k", "01_1024k")),
        *(
            (text, None)
            for text in ("1_024Msps", "2_4Msps", "2 400 000sps", "2-4Msps", ".5Msps", "fs2.4Msps")
        ),
        *((text, None) for text in ("2p4Msps", "1.2.4Msps", "12,500k", "1_200k", "2_4Msps_250k")),
        ("2,4Msps", 2_400_000),
        ("12.500k", 12_500),
        ("2025-03-14_12-10-15_250k", 250_000),
    ],
)
def test_a_rate_is_read_whole_or_not_at_all(text, rate_hz):
    assert read_name(f"pass_{text}.cu8").rate_hz == rate_hz


@pytest.mark.parametrize(
    ("text", "center_hz"),
    [
        *(
            (text, 1544.5e6)
            for text in ("1544,5MHz", "1,544.5MHz", "1.544,5MHz", "1,544,500kHz", "1,5445GHz")
        ),
        *((text, None) for text in ("1544_5MHz", "406_04M", "1 544 500kHz")),
        ("406,025MHz", 406.025e6),
        ("406,025kHz", 406.025e6),
        ("take_2_406M", 406e6),
    ],
)
def test_a_centre_is_read_whole_or_not_at_all(text, center_hz):
    assert read_name(f"pass_{text}.cu8").center_hz == center_hz


@pytest.mark.parametrize(
    "name",
    [
        "baseband_406040000Hz_12-00-05_14-03-2025_UTC.wav",
        "baseband_406040000Hz_14-00-05_14-03-2025_UTC+2.wav",
        "14-Mar-2025 120005.000 406.040MHz.wav",
        "14 March 2025 13.00.05 CET.wav",
        "Mar 14, 2025 12-00-05.wav",
        "14.03.2025_12h00m05s.wav",
        "03-14-2025 12-00-05.wav",
        "2025_03_14_12-00-05-0001.wav",
        "2025-03-14 at 12.00.05 PM.wav",
        "2025-03-14 at 7.00.05 AM GMT-5.wav",
        "2025-03-14T17:30:05+05:30.wav",
        "20250314T070005-0500.wav",
        "20250314T120005Z_406040000_iq.wav",
    ],
)
def test_dates_and_zones(name):
    facts = read_name(name)
    assert (facts.time, facts.local_time) == (START, False)


def test_a_frequency_after_the_time_is_no_fraction_of_a_second():
    for name in ("20250314_120005_406.04M.cu8", "20250314_120005_406M.cu8", "20250314_120005_406 MHz.cu8"):
        assert (read_name(name).time, read_name(name).center_hz // 1e6) == (START, 406)
    assert read_name("20250314_120005.250Z.cu8").time == START + timedelta(seconds=0.25)


def test_day_and_month_are_not_guessed():
    facts = read_name("04-03-2025 12-00-05.wav")
    assert facts.time is None
    assert "--start" in facts.warning


@given(
    st.lists(
        st.sampled_from([*"0159.,_- '+eTkM", "Hz", "sps", "UTC", "Mar", "2025-03-14_12-00-05", "\u0663"])
    )
)
def test_any_name_can_be_read(parts):
    facts = read_name("".join(parts))
    assert all(value is None or value > 0 for value in (facts.rate_hz, facts.center_hz))
