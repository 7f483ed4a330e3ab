"""The manual's examples work as they are written, in a folder that is not a clone."""

import re
import shlex
import shutil
import textwrap
import tomllib
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

from geolut.archive.schema import MIGRATIONS
from geolut.cli import check
from geolut.cli.main import geolut
from geolut.evaluate.catalogue import select
from geolut.evaluate.station_script import Script
from geolut.sim import Scenario
from geolut.station.config import Config
from geolut.text.tomlfile import parse_toml

ROOT = Path(__file__).parents[1]
PAGES = {
    str(path.relative_to(ROOT)): path.read_text("utf-8")
    for pattern in ("*.md", "docs/*.md", "hw/*.md")
    for path in sorted(ROOT.glob(pattern))
}
# These need a radio, a network, a file of the reader's own or minutes of work, or they never end.
ONLY_PARSED = re.compile(
    r"\bFILE\b|--http |^(demo|devices|archive serve|replay -(?!-))"
    r"|^capture(?! --make-keys)|^evaluate(?! --archive)"
)


def blocks(text):
    found = re.findall(r"(?ms)^( *)```(\w*)\n(.*?)^\1```", text)
    return [(language, textwrap.dedent(body)) for _, language, body in found]


def commands(script):
    """The arguments of each `geolut` that a shell would start."""
    for line in script.replace("\\\n", " ").splitlines():
        for part in re.split(r" \| | && ", line):
            if part.startswith("geolut "):
                yield shlex.split(part, comments=True)[1:]


def resolve(words):
    command = geolut
    while isinstance(command, click.Group) and words and not words[0].startswith("-"):
        command = command.get_command(click.Context(command), words[0])
        assert command, f"there is no command {words[0]}"
        words = words[1:]
    return command, words


def flags(command):
    own = {name for param in command.params for name in (*param.opts, *param.secondary_opts)}
    names = command.list_commands(click.Context(command)) if isinstance(command, click.Group) else []
    return own.union(["--help"], *(flags(command.get_command(None, name)) for name in names))


def parse(words):
    command, rest = resolve(words)
    values = command.make_context("geolut", rest).params
    if words[0] == "evaluate":
        assert select(values["names"])


def run(words):
    if words[0] == "run":  # a station never ends, so it is checked, on a port that is free
        words = [*(word for word in words if word != "--check"), "--check", "--http", "127.0.0.1:0"]
    words = [str(path) for word in words for path in (Path().glob(word) if "*" in word else [word])]
    result = CliRunner().invoke(geolut, words, catch_exceptions=False)
    assert result.exit_code == 0, result.output


def load(text):
    """A first line like `# NAME.toml` tells the reader to save it."""
    keys = tomllib.loads(text)
    parse_toml(
        text, "the example", Script if "slack_s" in keys else Scenario if "beacons" in keys else Config
    )
    if name := re.match(r"# (\S+\.toml)\n", text):
        Path(name[1]).write_text(text)


@pytest.fixture(scope="module")
def station(tmp_path_factory):
    """What the pages take their reader to have: station.toml, station.db and sarsat.tle."""
    folder = tmp_path_factory.mktemp("station")
    run(["init", str(folder), "--radio", "sim"])
    run(["replay", str(folder / "three-beacons.sigmf-meta"), "--archive", str(folder / "station.db")])
    scenario = tomllib.loads((ROOT / "configs/scenarios/low-orbit.toml").read_text())
    (folder / "sarsat.tle").write_text(scenario["orbits"][0]["elements"])
    return [folder / name for name in ("station.toml", "station.db", "sarsat.tle")]


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if blocks(text)])
def test_a_pages_examples_run_in_order(page, station, tmp_path, monkeypatch):
    for path in station:
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    for name in ("library", "sounddevice", "check_pace"):  # the drivers, and a timing of this machine
        monkeypatch.setattr(check, name, lambda *_: "")
    variables = {}
    for language, text in blocks(PAGES[page]):
        if language == "python":
            exec(compile(text, page, "exec"), variables)
        elif language == "toml":
            load(text)
        else:
            for words in commands(text):
                assert language == "sh"
                (parse if ONLY_PARSED.search(" ".join(words)) else run)(words)


def test_no_command_escapes_that_test():
    assert not [page for page, text in PAGES.items() if re.search(r"(?m)^( {4,}|\$ )geolut ", text)]
    found = [words for text in PAGES.values() for _, body in blocks(text) for words in commands(body)]
    assert len([words for words in found if not ONLY_PARSED.search(" ".join(words))]) > 40


@pytest.mark.parametrize("page", PAGES)
def test_commands_and_flags_in_the_text_exist(page):
    every = flags(geolut)
    for code in re.findall(r"`([^`]+)`", re.sub(r"(?s)```.*?```", "", PAGES[page])):
        named = set(re.findall(r"(?<!\S)--[\w-]+", code))
        if code.startswith("geolut ") and "COMMAND" not in code:
            assert named <= flags(resolve(code.split()[1:])[0]), code
        elif code.startswith("--") and page != "docs/performance.md":  # which has the benchmarks' flags too
            assert named <= every, code


def test_the_readme_quotes_the_figures_page():
    headline = PAGES["README.md"].partition("## What it reaches")[2].partition("\n## ")[0]
    figures = re.findall(r"([\d.]+) (?:dB-Hz|Hz|beacons)", headline)
    assert len(figures) >= 3
    assert set(figures) <= set(re.findall(r"\d+(?:\.\d+)?", PAGES["docs/performance.md"]))


def test_the_upgrade_page_is_of_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"This is version {version}, with schema version {len(MIGRATIONS)}." in PAGES["docs/upgrading.md"]
