import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geolut.errors import InputError
from geolut.text.tomlfile import LIMIT_BYTES, from_table, parse_toml, read_toml


@dataclass(frozen=True)
class Output:
    path: Path
    retries: int = 3

    def __post_init__(self):
        if self.retries < 0:
            raise InputError("retries must be 0 or more")


@dataclass(frozen=True)
class Settings:
    rate_hz: float = 1.0
    level: float | tuple[float, float] | None = None
    mode: Literal["json", "text"] = "json"
    enabled: bool = False
    start: datetime | None = None
    gains: Mapping[str, float] = field(default_factory=dict)
    outputs: tuple[Output, ...] = ()


TEXT = """version = 1
rate_hz = "2.4M"
level = [1, 2.5]
start = 2025-03-14T13:00:00+01:00
gains = { LNA = 8 }
[[outputs]]
path = "données"
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "a.toml").write_text(TEXT, encoding, newline=newline)
    assert read_toml(tmp_path / "a.toml", Settings) == Settings(
        rate_hz=2.4e6,
        level=(1.0, 2.5),
        start=datetime(2025, 3, 14, 12, tzinfo=UTC),
        gains={"LNA": 8.0},
        outputs=(Output(Path("données")),),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rate = 1", "unknown key rate; did you mean rate_hz?"),
        ("Enabeld = true", "did you mean enabled?"),
        ("zzz = 1", "choose from rate_hz, level"),
        ("retries = 1", "it belongs in the table outputs"),
        ("[[outputs]]\npath = 'a'\nmode = 'text'", "unknown key outputs[1].mode; it belongs at the top"),
        ("enabled = 1", "enabled must be true or false, not 1"),
        ("rate_hz = true", "rate_hz must be a number, not true"),
        ("rate_hz = nan", "rate_hz must be a number, not nan"),
        ("rate_hz = 1" + "0" * 400, "not so large a number"),
        ("rate_hz = 'fast'", "rate_hz: 'fast' is not a positive frequency"),
        ("level = [1, 2, 3]", "level must be a number or a list of 2, not a list of 3"),
        ("mode = 'txt'", 'did you mean "text"?'),
        ("gains = { LNA = 'x' }", "gains.LNA must be a number"),
        ("[[outputs]]\npath = 'a'\n[[outputs]]", "outputs[2].path is missing"),
        ("[[outputs]]\npath = 'a'\nretries = -1", "outputs[1].retries must be 0 or more"),
        ("version = 2", "has version 2, but this geolut reads version 1"),
        ("\nrate_hz = 2.4M", "line 2"),
        ("level = " + "[" * 5000, "nested too deeply"),
        ('"\\u001b[2J" = 1', "unknown key \\x1b[2J"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_names_the_file_and_the_key(text, message):
    with pytest.raises(InputError, match=r"^a\.toml") as raised:
        parse_toml(text, "a.toml", Settings)
    assert message in str(raised.value)


def test_a_huge_file_is_refused(tmp_path):
    (tmp_path / "a.toml").write_text("#" * (LIMIT_BYTES + 1))
    with pytest.raises(InputError, match="over the limit"):
        read_toml(tmp_path / "a.toml", Settings)


KEYS = st.sampled_from([*vars(Settings()), "path", "retries"])
SCALARS = st.booleans() | st.integers() | st.floats() | st.text() | st.dates() | st.times() | st.datetimes()
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner) | st.dictionaries(KEYS, inner), max_leaves=5)


@pytest.mark.slow
@given(st.dictionaries(KEYS, VALUES, max_size=2))
def test_any_table_is_read_with_the_right_types_or_refused(table):
    with contextlib.suppress(InputError):
        settings = from_table(table, Settings)
        assert (type(settings.rate_hz), type(settings.enabled)) == (float, bool)
        assert all(isinstance(output, Output) for output in settings.outputs)
