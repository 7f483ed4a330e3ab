"""Both generations in one frame."""

import gc

import pytest

from geolut import Receiver, Settings
from geolut.receiver.decoder import LoadShedding
from geolut.receiver.second.baseband import Baseband
from geolut.sim import Beacons, simulate
from tests.scenes import CENTER_HZ, of_type, receive, scene


@pytest.mark.slow
@pytest.mark.parametrize("later_s", [-0.35, -0.1, 0.1, 0.25, 0.45, 0.7])
@pytest.mark.parametrize("second_dbhz", [46.0, 56.0])
def test_a_second_generation_burst_is_subtracted_from_the_first_generations_signal(later_s, second_dbhz):
    second = Beacons(generation=2, cn0_dbhz=second_dbhz, first_s=1.45 - later_s, bursts=1)
    first = Beacons(frequency_hz=CENTER_HZ + 2500, cn0_dbhz=35.0, first_s=1.45, bursts=1)
    events = receive(simulate(scene(first, second, duration_s=3.2, rate_hz=128e3)), generations="both")
    assert sorted(message.generation for message in of_type(events, "message")) == [1, 2]
    (burst,) = [burst for burst in of_type(events, "burst") if burst.generation == 1]
    assert burst.cn0_dbhz == pytest.approx(35, abs=0.8)


MIXED = scene(
    Beacons(frequency_hz=CENTER_HZ + 9e3, cn0_dbhz=35.0, first_s=3, bursts=1),
    Beacons(generation=2, cn0_dbhz=34.0, first_s=4, bursts=1),
    Beacons(generation=2, cn0_dbhz=34.0, first_s=6, bursts=1, self_test=True),
    duration_s=7.5,
    rate_hz=128e3,
)


@pytest.mark.slow
def test_the_events_are_the_same_on_any_number_of_threads():
    one, *others = (receive(simulate(MIXED), generations="both", threads=count) for count in (1, 2, 5))
    assert len(of_type(one, "message")) == 3
    assert others == [one, one]


@pytest.mark.parametrize(
    ("shed", "heard"),
    [(LoadShedding.WEAK_SECOND, [1, 2]), (LoadShedding.SECOND, [1]), (LoadShedding.CROWDS, [1])],
)
def test_a_receiver_that_sheds_work_still_hears_the_rest(shed, heard):
    receiver = Receiver(Settings(swap_iq=False))
    receiver.shed(shed)
    events = [event for block in simulate(MIXED) for event in receiver.process(block)] + receiver.finish()
    assert [message.generation for message in of_type(events, "message")] == heard


@pytest.mark.slow
def test_a_weak_self_test_is_heard_in_an_empty_band():
    beacons = Beacons(generation=2, cn0_dbhz=31.0, first_s=4, bursts=1, self_test=True)
    events = receive(simulate(scene(beacons, duration_s=5.5, rate_hz=128e3)), generations="both")
    assert [message.self_test for message in of_type(events, "message")] == [True]


@pytest.mark.slow
def test_a_frame_leaves_no_search_to_the_garbage_collector():
    gc.collect()
    gc.disable()
    try:
        receive(simulate(MIXED), generations="both", threads=1)
        assert not [each for each in gc.get_objects() if type(each) is Baseband]
    finally:
        gc.enable()
