import time

import pytest

from geolut.sources.live.clocks import HostClock
from geolut.sources.radios.pps import SECOND_NS, PpsClock

UTC_NS = 1_750_000_000 * SECOND_NS


def test_the_host_clock_gives_utc():
    before_ns, utc_ns, after_ns = time.time_ns(), HostClock().utc_ns(time.monotonic()), time.time_ns()
    assert before_ns - 10**7 < utc_ns < after_ns + 10**7


@pytest.mark.parametrize(("synchronised", "alarm"), [(True, False), (None, False), (False, True)])
def test_an_unsynchronised_clock_is_an_alarm(synchronised, alarm):
    assert ("not synchronised" in (HostClock(lambda: synchronised, lambda: 0).check(0) or "")) == alarm


def test_a_step_is_followed_and_is_an_alarm_for_a_minute():
    offsets_ns = iter([UTC_NS, UTC_NS + 1000, *[UTC_NS - 2 * SECOND_NS] * 3])
    clock = HostClock(lambda: True, lambda: next(offsets_ns))
    assert clock.check(1) is None
    assert clock.check(2) == clock.check(61) == "the host clock was stepped by -2.000 s"
    assert clock.utc_ns(5.0) == UTC_NS + 3 * SECOND_NS
    assert clock.check(63) is None


def counter_ns(time_s, speed=1 + 50e-6):
    return round((77.7 + time_s * speed) * SECOND_NS)


def observed(times_s, host_error_s=0.2, pulse=int, speed=1 + 50e-6):
    clock = PpsClock()
    for time_s in times_s:
        host_ns = UTC_NS + round((time_s + host_error_s) * SECOND_NS)
        clock.observe(host_ns, counter_ns(time_s, speed), counter_ns(pulse(time_s), speed))
    return clock


def test_a_pps_holds_a_counter_50_ppm_off_and_the_host_need_only_name_the_second():
    clock = observed(0.4 * n for n in range(9000))
    assert abs(clock.utc_ns(counter_ns(3599.9)) - UTC_NS - round(3599.9 * SECOND_NS)) < 100_000


@pytest.mark.parametrize(
    "fault",
    [
        {"pulse": lambda time_s: min(int(time_s), 5)},  # the cable is pulled
        {"pulse": lambda time_s: 0},
        {"pulse": lambda time_s: time_s},  # a driver that does not know "PPS" gives the time now
        {"host_error_s": 0.5},
    ],
)
def test_a_pps_that_cannot_be_trusted_gives_no_time(fault):
    assert observed((0.4 * n for n in range(26)), **fault).utc_ns(counter_ns(10)) is None
