import numpy as np
import pytest

from geolut.beacon.bch import BCH1
from geolut.beacon.first.encode import location_frame, user_frame
from geolut.beacon.first.frame import FIRST_PROTECTED, FRAME_SYNC, SELF_TEST_SYNC, UNPROTECTED, to_hex
from geolut.beacon.first.validation import validate
from geolut.receiver.first.decision import decide, frame_signs, hard_frame
from geolut.receiver.first.integrator import FirstIntegrator
from geolut.receiver.first.track import Member
from tests.receiver.first.bursts import burst_of, noisy, with_errors

FRAME = location_frame(227, 1234, 43.5, 1.4)
MOVED = location_frame(227, 1234, 44.3, 2.6)
SOME, OTHERS = [30, 50, 70], [40, 60, 80]


def feed(*bursts):
    integrator = FirstIntegrator()
    return [message for time_s, bits in bursts for message in integrator.add(*burst_of(bits, time_s))]


def test_t009_4_2_2_bursts_are_summed_until_a_message_is_valid_and_each_counts_once():
    bursts = [(50.0 * n, with_errors(FRAME, OTHERS if n % 2 else SOME)) for n in range(5)]
    first, second = feed(*bursts)
    assert (first.hex, first.bursts, second.hex, second.bursts) == (to_hex(FRAME), 2, to_hex(FRAME), 2)
    assert not set(first.burst_times) & set(second.burst_times)
    assert second.time == second.burst_times[-1]


@pytest.mark.parametrize(("last_s", "messages"), [(1199.0, 1), (1201.0, 0)])
def test_t009_4_2_2_an_integration_is_reset_after_twenty_minutes(last_s, messages):
    stuck = [(time_s, with_errors(FRAME, SOME, wrong_size=0.2)) for time_s in (0.0, 400.0, 800.0, 1150.0)]
    assert len(feed(*stuck, (last_s, with_errors(FRAME, OTHERS)))) == messages


def test_t009_4_2_2_an_integration_restarts_after_its_reset():
    stuck = [(time_s, with_errors(FRAME, SOME)) for time_s in (0.0, 600.0, 1150.0, 1201.0)]
    (message,) = feed(*stuck, (1250.0, with_errors(FRAME, OTHERS)))
    assert message.bursts == 2


def test_t009_4_2_2_one_wrong_frame_sync_bit_gives_no_message():
    assert not feed((0.0, with_errors(FRAME, [20], wrong_size=0.1)))
    assert feed((0.0, with_errors(FRAME, [10], wrong_size=0.1)))


def test_t009_4_2_2_self_test_bursts_are_not_summed_with_normal_ones():
    self_test = FRAME_SYNC.put(FRAME, SELF_TEST_SYNC)
    bursts = [(0.0, with_errors(self_test, SOME)), (50.0, with_errors(FRAME, OTHERS, size=4))]
    assert not feed(*bursts)


def test_t009_5_4_a_correction_that_the_soft_bits_contradict_is_vetoed():
    assert feed((0.0, with_errors(FRAME, [30, 50], wrong_size=0.5)))
    assert not feed((0.0, with_errors(FRAME, [30, 50], wrong_size=3.0)))


@pytest.mark.parametrize("snr", [2, 40, 4000])
@pytest.mark.parametrize("wrong_bits", [[30], [30, 100], [120], [30, 100, 120]])
def test_t009_4_2_4_errors_that_the_beacon_sends_are_corrected(snr, wrong_bits):
    rng, integrator = np.random.default_rng(1), FirstIntegrator()
    sent = FRAME ^ sum(1 << 144 - bit for bit in wrong_bits)
    bursts = [burst_of(noisy(sent, snr, rng), 50 * n, snr) for n in range(1 if snr > 2 else 12)]
    messages = [message for burst in bursts for message in integrator.add(*burst)]
    assert {message.hex[:26] for message in messages} == {to_hex(FRAME)[:26]}
    assert snr == 2 or messages[0].hex == to_hex(FRAME)


def test_t009_4_2_4_three_errors_that_the_beacon_sends_give_no_message():
    assert not feed(*((50.0 * n, with_errors(FRAME, SOME, 40, 40)) for n in range(3)))


def test_t009_5_4_a_word_with_a_rival_nearly_as_likely_is_vetoed():
    rival = min((BCH1.encode(data) for data in range(1, 1 << 12)), key=int.bit_count)
    differing = np.flatnonzero(frame_signs(FIRST_PROTECTED.put(0, rival)) > 0)
    clear, doubtful = (with_errors(FRAME, []) for _ in range(2))
    clear[differing] *= 0.2
    doubtful[differing] *= 0.1
    assert feed((0.0, clear))
    assert not feed((0.0, doubtful))


def test_a_second_field_that_the_soft_bits_contradict_leaves_the_message_incomplete():
    (trusted,), (doubted,) = (feed((0.0, with_errors(FRAME, [120], 10.0, size))) for size in (0.5, 4.0))
    assert (trusted.complete, trusted.hex) == (True, to_hex(FRAME))
    assert (doubted.complete, doubted.hex[28:]) == (False, "FFFFFFFF")


@pytest.mark.parametrize("seed", range(20))
def test_a_position_update_during_integration_gives_the_new_position_and_no_blend(seed):
    rng = np.random.default_rng(seed)
    frames = [FRAME] * (1 + seed % 3) + [MOVED] * 10
    integrator = FirstIntegrator()
    messages = [
        m for n, f in enumerate(frames) for m in integrator.add(*burst_of(noisy(f, 1.4, rng), 50 * n, 1.4))
    ]
    assert {message.hex[:26] for message in messages} <= {to_hex(FRAME)[:26], to_hex(MOVED)[:26]}
    assert {message.hex for message in messages if message.complete} <= {to_hex(FRAME), to_hex(MOVED)}
    assert messages[-1].hex[:26] == to_hex(MOVED)[:26]


def test_t009_4_2_2_a_sum_that_the_latest_bursts_contradict_is_vetoed():
    old = with_errors(FRAME, SOME, size=6.0, wrong_size=0.5)
    for latest, valid in ((FRAME, True), (MOVED, False)):
        members = [Member(*burst_of(bits)) for bits in (old, with_errors(latest, OTHERS, size=2.0))]
        assert validate(hard_frame(members[0].bits + members[1].bits)).frame >> 38 == FRAME >> 38
        assert (decide(members) is not None) == valid


def test_t009_5_2_a_message_has_its_latest_bursts_frequency():
    integrator = FirstIntegrator()
    assert not integrator.add(*burst_of(with_errors(FRAME, SOME), 0, frequency_hz=406_040_000))
    (message,) = integrator.add(*burst_of(with_errors(FRAME, OTHERS), 50, frequency_hz=406_040_002))
    assert (message.bursts, message.frequency_hz) == (2, 406_040_002)


def test_unprotected_bits_are_facts_only_where_the_soft_bits_bear_them_out():
    sinking = UNPROTECTED.put(user_frame(227, 1), 0b11_0110)
    (clear,), (doubtful,) = (feed((0.0, with_errors(sinking, wrong, size=5.0))) for wrong in ([], [112]))
    assert (clear.decoded["emergency"], clear.unprotected_log_odds) == ("sinking", (10, 10, -10, 10, 10, -10))
    assert (doubtful.decoded["emergency"], doubtful.decoded["format"]) == (None, "short")
    assert doubtful.hex == to_hex(UNPROTECTED.put(sinking, 0b11_0111))
    (incomplete,) = feed((0.0, with_errors(FRAME, [111, 120, 130], size=5.0)))
    assert (incomplete.decoded["position_source"], incomplete.decoded["latitude"]) == (None, 43.5)


def test_what_is_kept_stays_bounded():
    integrator, rng = FirstIntegrator(), np.random.default_rng(1)
    for n in range(600):
        integrator.add(*burst_of(0.5 * rng.standard_normal(144), 10.0 * n, frequency_hz=406.0e6 + 300 * n))
    assert len(integrator._tracks) <= 121  # twenty minutes' worth
