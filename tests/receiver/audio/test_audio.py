import csv
import io
import json

import numpy as np
import pytest
import soundfile
from scipy import signal

from geolut import Settings, open_recording, to_json
from geolut.delivery.plain_text import plain_text
from geolut.replay.replay import replay_recording
from tests.receiver.audio.radios import (
    HEX,
    RATE_HZ,
    START,
    discriminator,
    filtered,
    hear,
    hear_each_period,
    loudspeaker,
    of,
    on_air,
    sideband,
)

SELF_TEST = "FFFED0" + HEX[6:]
SHORT = "FFFE2F56E6804002202009655250"  # T.001 Annex B


@pytest.fixture
def rng():
    return np.random.default_rng(406)


def squelched(audio):
    """It opens at the twelfth bit, with a thump."""
    opens = round((0.46 + 11 / 400) * RATE_HZ)
    after = audio[opens:]
    return np.r_[np.zeros(opens), after + 5 * after[:9000].std() * np.exp(-np.arange(len(after)) / 400)]


RADIOS = {
    "discriminator": discriminator,
    "loudspeaker": loudspeaker,
    "squelch": lambda samples: squelched(loudspeaker(samples)),
    "overdriven": lambda samples: np.clip(loudspeaker(samples), -0.003, 0.003),
    "hum": lambda samples: discriminator(samples) + 0.3 * np.sin(np.arange(len(samples)) / RATE_HZ * 314),
    "small speaker": lambda samples: filtered(loudspeaker(samples), 4, 800, "high"),
    "upper sideband": sideband,
    "lower sideband": lambda samples: sideband(
        samples.conj() * np.exp(2j * np.pi * np.arange(len(samples)) / 16)
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize(("hex", "polarity", "bit_rate"), [(HEX, -1, 396.0), (SELF_TEST, 1, 404.0)])
def test_one_burst_gives_one_message(rng, radio, hex, polarity, bit_rate):
    events = hear(polarity * RADIOS[radio](on_air(rng, hex=hex, bit_rate=bit_rate)))
    (burst,), (message,) = of(events, "burst"), of(events, "message")
    assert (message.hex, message.self_test, len(of(events, "alert"))) == (hex, hex == SELF_TEST, hex == HEX)
    assert (burst.time - START).total_seconds() == pytest.approx(0.3, abs=0.003)
    assert burst.bit_rate == pytest.approx(bit_rate, abs=0.3)
    assert {(event.frequency_hz, event.cn0_dbhz) for event in events} == {(None, None)}


@pytest.mark.slow
@pytest.mark.parametrize("rate_hz", [4000, 8000, 11025, 192_000])
def test_a_short_message_at_any_rate(rng, rate_hz):
    audio = signal.resample_poly(loudspeaker(on_air(rng, hex=SHORT)), rate_hz, RATE_HZ)
    assert [message.hex for message in of(hear(audio, rate_hz), "message")] == [SHORT + 8 * "0"]


@pytest.mark.slow
def test_a_burst_at_any_place_in_a_frame_is_heard_once_however_the_audio_is_cut(rng):
    times_s = 0.97 + 1.021 * np.arange(8)
    audio = discriminator(on_air(rng, times_s=times_s, seconds=8.7))
    events = hear(audio)
    assert [(each.time - START).total_seconds() for each in of(events, "burst")] == pytest.approx(
        times_s, abs=0.002
    )
    assert [alert.confirmed for alert in of(events, "alert")] == [True]
    assert hear(audio, cuts=[1, 997, 50_000, 300_001]) == events


def alerts(events):
    """The last message, and whether each alert is confirmed."""
    return [(of(events, "message")[-1].hex, alert.confirmed) for alert in of(events, "alert")]


@pytest.mark.parametrize("other", [1e3, 1e3j])
def test_a_channel_is_heard_whatever_the_other_holds(rng, other):
    audio = discriminator(on_air(rng)) * (1j if other.real else 1)
    assert alerts(hear(audio + other * rng.normal(size=len(audio)))) == [(HEX, False)]


def test_two_radios_hear_two_beacons_at_once(rng):
    events = hear(discriminator(on_air(rng)) + 1j * loudspeaker(on_air(rng, hex=SHORT)))
    assert {message.hex for message in of(events, "message")} == {HEX, SHORT + 8 * "0"}
    assert len(of(events, "burst")) == 2


@pytest.mark.slow
@pytest.mark.parametrize("lag_s", [0, 0.03, 2.9])
def test_one_burst_on_both_channels_counts_once_and_its_better_copy_is_kept(rng, lag_s):
    cut_short = loudspeaker(on_air(rng, seconds=4))
    cut_short[round((0.46 + 125 / 400) * RATE_HZ) :] = 0
    audio = cut_short + 1j * discriminator(on_air(rng, times_s=[0.3 + lag_s], seconds=4))
    events = hear(audio)
    assert ([event.type for event in events], alerts(events)) == (
        ["burst", "message", "alert"],
        [(HEX, False)],
    )
    assert hear(audio, cuts=[1, 50_000, 100_001]) == events


@pytest.mark.parametrize("gain", [1, -1, 0.3])
def test_one_radio_on_both_channels_confirms_nothing(rng, gain):
    events = hear(discriminator(on_air(rng)) * (1 + 1j * gain))
    assert ([event.type for event in events], alerts(events)) == (
        ["burst", "message", "alert"],
        [(HEX, False)],
    )


def test_a_later_burst_on_the_other_channel_confirms(rng):
    assert alerts(hear_each_period(discriminator(on_air(rng)) * side for side in (1, 1j))) == [(HEX, True)]


@pytest.mark.slow
def test_no_burst_is_in_the_sums_of_both_channels(rng):
    left, right = ([sideband(on_air(rng, 30.0, offset_hz=hz)) for _ in range(6)] for hz in (1500, 1200))
    messages = of(hear_each_period(np.array(left) + 1j * np.array(right)), "message")
    periods = [(time - START).seconds // 50 for message in messages for time in message.burst_times]
    assert len(periods) == len(set(periods)) > len(messages)


def replayed(path, audio, rate_hz):
    soundfile.write(path, audio / 4, rate_hz)
    return replay_recording(open_recording(path), Settings())


@pytest.mark.parametrize(
    ("radio", "true_hz", "stated_hz"),
    [(discriminator, 44100, 48000), (loudspeaker, 48000, 8000), (sideband, 8000, 44100)],
)
def test_a_wrongly_labelled_rate_is_named(rng, tmp_path, radio, true_hz, stated_hz):
    audio = signal.resample_poly(radio(on_air(rng, 55.0, offset_hz=1500)), true_hz, RATE_HZ)
    (warning,) = replayed(tmp_path / "a.wav", audio / abs(audio).max(), stated_hz).warnings
    assert f"--rate {true_hz}," in warning


def test_noise_is_given_no_other_rate(rng, tmp_path):
    (warning,) = replayed(tmp_path / "a.wav", discriminator(on_air(rng, times_s=())), RATE_HZ).warnings
    assert warning.endswith("give --rate")


def test_two_radios_that_pass_for_iq_are_asked_about(rng, tmp_path):
    audio = np.c_[discriminator(on_air(rng)), discriminator(on_air(rng, times_s=()))]
    assert replayed(tmp_path / "406.04M.wav", audio, RATE_HZ).warnings[-1].endswith("give --audio")


@pytest.mark.parametrize("suffix", ["flac", "ogg", "mp3"])
def test_compressed_audio_gives_the_message(rng, tmp_path, suffix):
    result = replayed(tmp_path / f"a.{suffix}", discriminator(on_air(rng)), RATE_HZ)
    assert (alerts(result.events), result.warnings) == ([(HEX, False)], [])


@pytest.mark.slow
def test_weak_bursts_are_summed(rng):
    events = hear_each_period(sideband(on_air(rng, 30.0, offset_hz=1500)) for _ in range(6))
    assert {message.hex[:26] for message in of(events, "message")} == {HEX[:26]}
    assert max(message.bursts for message in of(events, "message")) > 1


@pytest.mark.slow
def test_a_copy_of_the_audio_confirms_nothing(rng):
    events = hear(np.tile(discriminator(on_air(rng)), 2))
    assert [alert.confirmed for alert in of(events, "alert")] == [False]
    assert [status.code for status in of(events, "status")] == ["repeated_samples"]


@pytest.mark.parametrize("hex", [HEX[:8] + "D69" + HEX[11:], "FFFE2B" + HEX[6:]])
def test_three_wrong_bits_or_one_in_the_synchronisation_give_no_message(rng, hex):
    assert [event.type for event in hear(discriminator(on_air(rng, hex=hex)))] == ["burst"]


def test_a_squelch_that_shuts_early_leaves_an_incomplete_message(rng):
    (message,) = of(hear(loudspeaker(on_air(rng))[: round((0.46 + 125 / 400) * RATE_HZ)]), "message")
    assert (message.hex, message.complete) == (HEX[:28] + 8 * "F", False)


@pytest.mark.slow
def test_noise_tones_voices_and_silence_give_nothing(rng):
    time_s = np.arange(3 * RATE_HZ) / RATE_HZ
    glottis = signal.sawtooth(2 * np.pi * (200 * time_s + 3 * np.sin(9 * time_s)))
    voice = filtered(glottis, 2, (350, 1300), "band") * np.maximum(np.sin(14 * time_s), 0)
    noise = loudspeaker(on_air(rng, times_s=(), seconds=8))
    assert hear(np.r_[noise, 0 * time_s, signal.square(2 * np.pi * 400 * time_s), voice]) == []


def test_an_alert_is_delivered_as_text(rng):
    (alert,) = of(hear(discriminator(on_air(rng))), "alert")
    assert "unknown (from audio)" in plain_text(to_json(alert) | {"station": "a", "delivery_id": "1"})


@pytest.mark.slow
def test_real_recordings(reference_data):
    folder = reference_data / "recordings/audio"
    rows = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    heard = [hear(*soundfile.read(folder / row["recording"])) for row in rows]
    assert [[each.hex for each in of(events, "message")] for events in heard] == [
        [row["hex"]] for row in rows
    ]
    assert [len(of(events, "burst")) for events in heard] == [1, 1, 1]


@pytest.mark.slow
def test_piped_audio_is_shown_drawn_archived_and_exported(rng, geolut, tmp_path):
    soundfile.write(piped := io.BytesIO(), discriminator(on_air(rng)) / 4, RATE_HZ, format="WAV")
    archive, picture = tmp_path / "a.db", tmp_path / "a.png"
    done = geolut("replay", "-", "-v", "--archive", archive, "--plot", picture, stdin=piped.getvalue())
    assert (done.returncode, HEX in done.stdout, picture.exists()) == (0, True, True)
    burst = json.loads(geolut("archive", "export", archive, "--type", "burst", "--json").stdout)
    assert (burst["frequency_hz"], burst["cn0_dbhz"]) == (None, None)
