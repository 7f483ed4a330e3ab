import getpass
import re
import shlex
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path

import pytest
from click.testing import CliRunner

from geolut.cli import check, init
from geolut.cli.main import COMMANDS, geolut
from geolut.errors import InputError
from geolut.planning import sky
from geolut.plans import PLANS, SPACECRAFT
from geolut.receiver.downlink.tuning import open_downlink
from geolut.station import starter
from geolut.station.config import load_config
from geolut.stream import Stream
from tests.station.rig import START

ROOT = Path(__file__).parents[2]
EVERY = starter.templates()


def run(*arguments, answers=None):
    return CliRunner().invoke(geolut, ["init", *map(str, arguments)], answers)


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setattr(init, "_at_terminal", lambda: True)
    monkeypatch.setattr(init, "find_devices", lambda text: [{"label": "HackRF One"}] * ("hackrf" in text))


def test_every_radio_and_satellite_gives_a_station_that_is_tuned_to_it(tmp_path):
    for radio, satellite in product(starter.radios(EVERY).keys() - {"audio"}, PLANS.keys() - {"insat"}):
        path = tmp_path / f"{radio}-{satellite}.toml"
        path.write_text(starter.station_text(EVERY, EVERY[radio], [PLANS[satellite]], False))
        config = load_config(path)
        assert (config.plan.name, config.radio.source) == (satellite, EVERY[radio].config.radio.source)
        assert (config.http.address, config.archive.path) == ("127.0.0.1:8406", tmp_path / "archive.db")
        assert not config.delivery.destinations
        if radio == "gnuradio":  # the one whose tuning is written out
            tuning = check._expected_radio(config)
            low_hz, high_hz = open_downlink(
                Stream(tuning.rate_hz, tuning.center_hz, START), config.plan, 0
            ).held_hz
            assert low_hz < config.plan.uplink_hz < high_hz


def test_beacons_nearby_get_the_lower_gain(tmp_path):
    run(tmp_path, "--radio", "RTL-SDR", "--satellite", "Uplink")
    assert load_config(tmp_path / "station.toml").radio == EVERY["direct-406"].config.radio


def test_a_sarsat_station_is_told_which_satellites_its_plan_hears(tmp_path):
    said = run(tmp_path, "--radio", "rtlsdr", "--satellite", "sarsat").output
    assert "sarsat-1 up to Sarsat-13; sarsat from Sarsat-14" in said


def test_every_commented_example_is_valid(tmp_path):
    run(tmp_path, "--radio", "rtlsdr", "--satellite", "sarsat", "--locations")
    path = tmp_path / "station.toml"
    path.write_text(re.sub(r"(?m)^# (?=\[|\w+ = )", "", path.read_text()))
    config = load_config(path)
    assert [to.send[-1] for to in config.delivery.destinations] == ["location"] * 3
    assert config.receiver.tle == tmp_path / "sarsat.tle"
    assert path.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("name", ["station.toml", "geolut.service", "three-beacons.sigmf-data"])
def test_nothing_is_overwritten_or_left_half_done(name, tmp_path):
    (tmp_path / name).symlink_to(tmp_path / "nowhere")
    assert "nothing was written" in str(run(tmp_path, "--radio", "sim").exception)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("", "give --radio: airspy"),
        ("--radio hackrf", "give --satellite: msg"),
        ("--radio funcube", "choose one of"),
        ("--radio usrp --satellite insat", "[plans.insat]"),
        ("--radio sim --latitude 10", "go together"),
        ("--radio sim --latitude -10S --longitude 0", "write it like"),
        ("--radio sim --latitude 91 --longitude 0", "up to 90"),
        ("--radio sim --locations", "only a low orbit"),
    ],
)
def test_without_a_terminal_it_asks_nothing(flags, advice, tmp_path):
    result = run(tmp_path / "new", *flags.split())
    assert advice in (str(result.exception) if isinstance(result.exception, InputError) else result.stderr)
    assert not (tmp_path / "new").exists()


@pytest.mark.usefixtures("terminal")
def test_at_a_terminal_it_offers_the_radio_found_and_the_satellites_in_view(tmp_path):
    result = run(tmp_path, answers="\nnorth\n40,0 N\n75.2W\n\n")
    assert "hackrf     FOUND: HackRF One" in result.output
    assert (
        "GOES-19     at  75.2 W: azimuth 180.0, elevation 43.8; steady, for a dish from 1 m" in result.output
    )
    assert "right-hand circular" in result.output
    assert "louch" not in result.output
    config = load_config(tmp_path / "station.toml")
    assert (config.radio.source, config.plan.name) == ("soapy:driver=hackrf", "goes-r")


@pytest.mark.usefixtures("terminal")
def test_at_a_terminal_it_asks_only_what_is_missing(tmp_path):
    assert run(tmp_path / "a", "--radio", "rtlsdr", "--satellite", "msg", answers="").exit_code == 0
    for answer in "yn":
        run(tmp_path / answer, "--radio", "rtlsdr", "--satellite", "sarsat", answers=f"{answer}\n")
        wanted = answer == "y"
        assert ('"alert", "location"]' in (tmp_path / answer / "station.toml").read_text()) == wanted


def test_the_sky_names_only_plans():
    assert {each.plan for each in SPACECRAFT} < PLANS.keys()
    assert sky.POLARISATIONS.keys() < PLANS.keys()
    assert not sky.in_view((80, 0))


@pytest.mark.usefixtures("terminal")
def test_it_prefers_a_steady_satellite_and_says_what_the_others_cost(tmp_path):
    result = run(tmp_path, "--radio", "rtlsdr", "--latitude", "48.1", "--longitude", "11.6", answers="\n")
    assert load_config(tmp_path / "station.toml").plan.name == "mtg"
    assert "swings 3.6 each way: a fixed 1.1 m dish loses 1.0 dB" in result.output
    assert "T.009 4.1.1 advises right-hand circular" in result.output


def test_the_unit_runs_this_installation_on_this_folder(tmp_path, monkeypatch):
    if not shutil.which("systemd-analyze"):
        pytest.skip("the systemd package is not installed")
    monkeypatch.setattr(getpass, "getuser", lambda: "pi")
    folder = tmp_path / "my dish 100%"
    run(folder, "--radio", "sim")
    lines = (folder / "geolut.service").read_text().splitlines()
    unit = dict(line.replace("%%", "%").split("=", 1) for line in lines if re.match(r"\w+=", line))
    assert shlex.split(unit["ExecStart"]) == [
        sys.executable,
        "-m",
        "geolut",
        "run",
        "--config",
        f"{folder}/station.toml",
    ]
    assert (unit["User"], shlex.split(unit["ReadWritePaths"])) == ("pi", [str(folder)])
    done = subprocess.run(["systemd-analyze", "verify", folder / "geolut.service"], capture_output=True)
    assert (done.returncode, b"geolut.service" in done.stderr) == (0, False)


def test_root_is_told_to_give_away_only_a_folder_of_the_stations_own(tmp_path, monkeypatch):
    monkeypatch.setattr(getpass, "getuser", lambda: "root")
    assert "chown" in run(tmp_path / "own", "--radio", "sim").output
    assert "chown" not in run(tmp_path, "--radio", "sim").output
    assert "\nUser=geolut\n" in (tmp_path / "geolut.service").read_text()


@pytest.mark.parametrize("where", ["README.md", "docs/guide.md", *COMMANDS])
def test_examples_need_no_file_that_they_do_not_make(where):
    """A file of the user's own is written FILE or PATH."""
    text = (
        CliRunner().invoke(geolut, [where, "-h"]).output if where in COMMANDS else (ROOT / where).read_text()
    )
    made = {"FILE"}
    for line in re.findall(r"(?m)(?:^ *|`)geolut ([^`#\n]+)", text):
        words = line.split()
        made |= {words[n + 1] for n, word in enumerate(words[:-1]) if word in ("init", "--output")}
        files = [word for word in words if re.search(r"\.(toml|sigmf[-\w]*|bin|wav|cu8|tle)$", word)]
        assert not [file for file in files if re.split("[/.]", file)[0] not in made]


@pytest.mark.usefixtures("terminal")
@pytest.mark.parametrize("radio", ["rtlsdr", "usrp", "gnuradio"])
def test_the_whole_sky_is_offered_and_gets_a_rate_that_holds_it(radio, tmp_path):
    said = run(tmp_path, "--radio", radio, answers="40\n75W\nmedium,goes-r\n").output
    assert "for a small antenna:\n  medium,goes-r\n" in said
    config = load_config(tmp_path / "station.toml")
    assert config.receiver.satellite == ("galileo", "beidou", "glonass", "goes-r")
    tuning = check._expected_radio(config)
    assert (tuning.rate_hz, tuning.center_hz) == (1.408e6, 1544.409e6)


def test_a_scanner_needs_no_satellite_and_its_service_may_use_the_sound_card(tmp_path):
    assert "geolut devices audio" in run(tmp_path, "--radio", "audio").output
    config = load_config(tmp_path / "station.toml")
    assert (config.radio.kind, config.plan) == ("audio", None)
    assert "\nSupplementaryGroups=audio\n" in (tmp_path / "geolut.service").read_text()
