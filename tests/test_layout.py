"""The project's shape: imports run one way, and the manual names only what exists."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PURE = ["beacon", "dsp", "monitor", "downlink", "rules", "integration"]
ORDER = [*PURE, "sources", "archive", "delivery", "station", "console", "planning", "evaluate", "cli"]
PAGES = sorted(
    str(path.relative_to(ROOT)) for pattern in ("*.md", "[!.]*/*.md") for path in ROOT.glob(pattern)
)


def imported_by(package):
    for path in (ROOT / "geolut" / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield path.name, node.module
            elif isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)


@pytest.mark.parametrize("package", ORDER)
def test_imports_run_along_the_signals_path(package):
    barred = [f"geolut.{later}" for later in ORDER[ORDER.index(package) + 1 :]]
    if package in PURE:
        barred += ["geolut.sim", "time", "socket", "sqlite3", "zmq", "click", "logging"]
    imports = list(imported_by(package))
    assert imports
    assert not [(file, name) for file, name in imports if any(f"{name}.".startswith(f"{b}.") for b in barred)]


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", (ROOT / page).read_text())
    assert not [target for target in targets if not ((ROOT / page).parent / target).exists()]


def test_the_compliance_table_names_real_code_and_tests():
    tests = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    names = re.findall(r"`([\w/.]+)`", (ROOT / "docs/compliance.md").read_text())
    paths = [name for name in names if "/" in name]
    assert not [name for name in names if name.startswith("test_") and f"def {name}(" not in tests]
    assert not [p for p in paths if not any((ROOT / top / p).exists() for top in ("geolut", "tests", "."))]
