"""The picture of a recording."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from geolut.errors import InputError
from geolut.pipeline.path import Results
from geolut.receiver.references import Reference
from geolut.receiver.report import ReportOptions
from geolut.receiver.settings import Settings
from geolut.replay.picture import draw
from geolut.replay.plotter import Plotter
from geolut.replay.replay import Replay
from geolut.replay.spectrogram import PowerGrid, Spectrogram
from geolut.sim import Beacons, Carrier, Radio, simulate
from geolut.sources.files import open_recordings
from geolut.stream import Block, Stream
from tests.archive.examples import BURST, DECODED, at
from tests.console.consoles import message
from tests.scenes import results_of, scene

CAPTURE = Path(__file__).parents[2] / "captures" / "three-beacons.sigmf-meta"
RATE_HZ = 40_000


def tone_heard(settings, size=RATE_HZ, center_hz=406.03e6):
    """Ten seconds of noise, with a tone 7 kHz above the centre from 4 to 5 s."""
    time_s = np.arange(10 * RATE_HZ) / RATE_HZ
    samples = np.random.default_rng(1).normal(size=(len(time_s), 2)) @ [1, 1j]
    samples += np.exp(2j * np.pi * 7000 * time_s) * (abs(time_s - 4.5) < 0.5)
    stream = Stream(RATE_HZ, center_hz, at(0))
    return drawn((Block(stream, n, samples[n : n + size]) for n in range(0, len(samples), size)), settings)


def drawn(blocks, settings):
    spectrogram = Spectrogram(settings.plan.band_hz)
    for results in results_of(blocks, replace(settings, generations="1"), spectrogram=True):
        spectrogram.note(results)
    spectrogram.finish()
    return spectrogram


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "center_hz", "expected_hz"),
    [
        (Settings(), 406.03e6, 406.037e6),
        (Settings(swap_iq=True), 406.03e6, 406.023e6),
        (Settings(satellite="msg"), 1544.5e6, 406.057e6),
    ],
)
def test_a_signal_is_drawn_at_its_time_and_uplink_frequency(settings, center_hz, expected_hz):
    grid = tone_heard(settings, center_hz=center_hz).grid
    start, levels_db = grid.image()
    rows, columns = np.nonzero(levels_db > 15)
    assert grid.frequencies_hz[columns].mean() == pytest.approx(expected_hz, abs=50)
    times_s = (start - at(0)).total_seconds() + grid.row_s * np.array([rows.min(), rows.max() + 1])
    assert times_s == pytest.approx([4, 5], abs=0.1)


@pytest.mark.slow
def test_what_was_drawn_before_swapped_i_and_q_were_found_is_put_right():
    beacons = Beacons(frequency_hz=406.056e6, cn0_dbhz=50.0, first_s=8)
    tone = Carrier(frequency_hz=406.053e6, cn0_dbhz=50.0)
    scenario = scene(beacons, duration_s=10, rate_hz=32e3, carriers=(tone,), radio=Radio(swap_iq=True))
    spectrogram = drawn(simulate(scenario), Settings())
    loudest_hz = spectrogram.grid.frequencies_hz[np.nanargmax(spectrogram.grid.image()[1][:190], axis=1)]
    assert loudest_hz == pytest.approx(406.053e6, abs=150)


@pytest.mark.slow
def test_the_picture_does_not_depend_on_block_cutting():
    whole, cut = (tone_heard(Settings(), size).grid.image()[1] for size in (10 * RATE_HZ, 7919))
    np.testing.assert_allclose(whole, cut, atol=0.01)


@pytest.mark.slow
def test_a_long_recording_keeps_few_rows():
    grid = PowerGrid((0.0, 200.0))
    for second in range(0, 86_400, 20):
        grid.add(at(second), np.array([0.0, 200.0]), np.ones(2))
    rows = len(grid.image()[1])
    assert rows <= 1000
    assert rows * grid.row_s == pytest.approx(86_400, rel=0.01)


@pytest.mark.slow
def test_every_beacon_of_a_cluster_has_a_label_that_hides_no_burst_and_stays_text():
    spectrogram, country = tone_heard(Settings()), r"$\nonsense{$"
    for number in range(6):
        place = {"frequency_hz": 406.037e6 + 900 * (number % 2), "decoded": DECODED | {"country": country}}
        heard = message(number, 3 + 0.8 * (number // 2) + 0.01 * number, burst_ids=(str(number),), **place)
        burst = replace(BURST, time=heard.time, frequency_hz=heard.frequency_hz, burst_id=str(number))
        spectrogram.note(Results([burst, heard], []))
    axes = draw(spectrogram, country).axes[0]
    assert [text.get_text() for text in axes.texts] == [
        f"{number:015X} distress\n{country}, 32 dB-Hz" for number in range(6)
    ]
    labels, boxes = ([each.get_window_extent() for each in drawn] for drawn in (axes.texts, axes.patches))
    assert len(boxes) == 6
    assert not any(label.count_overlaps(boxes) for label in labels)
    assert not any(one.overlaps(other) for one, other in combinations(labels, 2))


@pytest.mark.slow
def test_each_recording_gets_a_picture_even_a_damaged_one_and_events_do_not_change(tmp_path):
    def damaged():
        yield next(iter(recording))
        raise InputError("damaged")

    [recording] = open_recordings(str(CAPTURE))
    settings = Settings(references=(Reference("9C634E2AB509240", 406.022e6, "absent"),))
    plotter, options = Plotter(tmp_path / "band.png", print), ReportOptions(spectrogram=True)
    plotted = [
        event
        for batch in plotter.batches(Replay(recording, settings, options), recording)
        for event in batch.events
    ]
    assert plotted == [event for batch in Replay(recording, settings).batches() for event in batch.events]
    distress = np.all(abs(255 * imread(tmp_path / "band.png")[..., :3] - (255, 107, 115)) < 40, axis=-1)
    assert distress.sum() > 500
    with pytest.raises(InputError, match="damaged"):
        list(plotter.batches(Replay(recording, settings, options), damaged()))
    assert (tmp_path / "band-2.png").exists()


@pytest.mark.parametrize("name", ["pass.sigmf-data", "nowhere/band.png", "folder.png"])
def test_a_bad_file_is_refused_before_the_replay(tmp_path, name):
    (tmp_path / "folder.png").mkdir()
    with pytest.raises(InputError, match="--plot"):
        Plotter(tmp_path / name, print)


@pytest.mark.slow
def test_replay_draws_and_prints_only_events(geolut, tmp_path):
    done = geolut("replay", CAPTURE, "--json", "--plot", tmp_path / "band.png")
    assert done.returncode == 0
    assert done.stdout.count('{"type": ') == len(done.stdout.splitlines()) > 0
    assert imread(tmp_path / "band.png").shape[:2] == (960, 1680)
    done = geolut("replay", CAPTURE, "--plot", tmp_path / "band.png", "--scheduler", "127.0.0.1:0")
    assert (done.returncode, "leave out --plot" in done.stderr) == (2, True)
