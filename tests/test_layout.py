"""The project's shape: imports run one way, and the manual names only what exists."""

import ast
import re
from collections import Counter
from pathlib import Path

import pytest

from geolut.sources.live.conditions import CONDITIONS
from geolut.station.alarms import OUTAGES

ROOT = Path(__file__).parents[1]
# A part imports only those on earlier lines, and nothing else on its own line.
LAYERS = [
    ["errors"],
    ["stream", "earth"],
    ["text"],
    ["events"],
    ["beacon.bch", "beacon.band", "beacon.countries", "beacon.layout"],
    ["beacon.first", "beacon.second"],
    ["beacon.durations", "beacon.hexadecimal", "plans"],
    ["dsp"],
    ["receiver.band", "receiver.timebase", "receiver.references", "processor.alerts"],
    ["receiver.downlink", "receiver.integration"],
    ["receiver.calibration"],
    ["receiver.copies", "receiver.settings", "receiver.decoder", "receiver.monitor"],
    ["receiver.first", "receiver.second"],
    ["receiver.medium"],
    ["receiver.snippets", "receiver.generations"],
    ["receiver.report"],
    ["receiver.audio", "receiver.chain"],
    ["receiver.radio"],
    ["sources.formats", "location"],
    ["processor"],
    ["display"],
    ["pipeline"],
    ["sources.sigmf_writer"],
    ["sources.files", "sources.radios"],
    ["sources.live"],
    ["archive", "evidence"],
    ["delivery"],
    ["station"],
    ["console"],
    ["replay", "planning"],
    ["evaluate"],
    ["cli"],
]
RANKS = {part: rank for rank, parts in enumerate(LAYERS) for part in parts}
IMPURE = {"time", "socket", "sqlite3", "zmq", "click", "logging", "subprocess"}
MODULES = {
    ".".join(path.relative_to(ROOT / "geolut").with_suffix("").parts): path
    for path in (ROOT / "geolut").rglob("*.py")
    if not path.name.startswith("__") or len(path.read_text().splitlines()) > 3
}
PAGES = sorted(
    str(path.relative_to(ROOT)) for pattern in ("*.md", "[!.]*/*.md") for path in ROOT.glob(pattern)
)


def imports(module):
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def part_of(name):
    return max((part for part in [*RANKS, "sim"] if f"{name}.".startswith(f"{part}.")), key=len)


def crossings():
    for module in MODULES.keys() - {"__init__"}:
        for name in imports(module):
            if name.startswith("geolut.") and part_of(name[7:]) != part_of(module):
                yield module, part_of(module), part_of(name[7:])


@pytest.mark.slow
def test_imports_run_along_the_signals_path():
    between = [each for each in crossings() if "sim" not in each]
    assert len(between) > 100
    assert not [(module, other) for module, own, other in between if RANKS[other] >= RANKS[own]]


@pytest.mark.slow
def test_the_simulator_and_the_receiver_know_nothing_of_each_other():
    users = {module for module, _, other in crossings() if other == "sim"}
    assert [m for m in users if not m.startswith(("evaluate.", "cli."))] == ["sources.radios.simulated"]
    assert not [module for module, own, other in crossings() if own == "sim" and other.startswith("receiver")]


def test_the_receiver_is_pure():
    pure = [
        module
        for module in MODULES
        if module.startswith(("beacon.", "receiver.", "processor.", "pipeline.", "display."))
    ]
    assert not [(m, name) for m in pure for name in imports(m) if name.split(".")[0] in IMPURE]


def test_few_modules_lie_loose():
    assert len([module for module in MODULES if "." not in module and module != "__init__"]) <= 5


def test_no_two_classes_share_a_name():
    nodes = (node for path in MODULES.values() for node in ast.walk(ast.parse(path.read_text())))
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []


def anchors(path):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(r"(?s)```.*?```", "", path.read_text()))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    broken = []
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", (ROOT / page).read_text()):
        target = (ROOT / page).parent / name if name else ROOT / page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{name}#{anchor}")
    assert not broken


def test_the_readme_leads_to_every_page_and_the_code_names_no_other():
    pages = {path.name for path in (ROOT / "docs").glob("*.md")}
    assert set(re.findall(r"docs/([\w-]+\.md)", (ROOT / "README.md").read_text())) == pages
    files = [*MODULES.values(), *ROOT.glob("configs/**/*.toml"), *ROOT.glob("benchmarks/*.py")]
    named = {name for path in files for name in re.findall(r"[\w-]+\.md\b", path.read_text())}
    assert len(named) > 10
    assert named <= pages | {"README.md"}


def test_the_compliance_table_names_real_code_and_tests():
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    names = re.findall(r"`([\w/.]+)`", (ROOT / "docs/compliance.md").read_text())
    paths = [name for name in names if "/" in name]
    assert not [name for name in names if name.startswith("test_") and f"def {name}(" not in tests]
    assert not [p for p in paths if not any((ROOT / top / p).exists() for top in ("geolut", "tests", "."))]


def test_the_table_of_alarms_has_every_status_code_and_no_other():
    source = "\n".join(path.read_text() for path in (ROOT / "geolut").rglob("*.py"))
    # A code follows its keyword or its level, or opens a finding or a source's condition.
    before = r'\bcode=|\bFinding\(|_status\([^()]*?(?:"info"|"warning"|"alarm"), '
    given = {*re.findall(rf'(?:{before})\s*"(\w+)"', source), *CONDITIONS}
    table = (ROOT / "docs/station.md").read_text().partition("## Alarms")[2].partition("\n## ")[0]
    assert sorted(re.findall(r"(?m)^\| \**`(\w+)`", table)) == sorted(given)
    assert set(re.findall(r"(?m)^\| \*\*`(\w+)`", table)) == OUTAGES
