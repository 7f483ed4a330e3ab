import contextlib
from dataclasses import dataclass
from typing import Literal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geolut.errors import InputError
from geolut.text.tomlfile import parse_toml


@dataclass(frozen=True)
class Beacon:
    protocol: Literal["epirb", "elt-dt"] = "epirb"


def complaint(line):
    with pytest.raises(InputError) as caught:
        parse_toml(f"seed = 1\n{line}\n", "a.toml", Beacon)
    return str(caught.value).split("\n")


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("on = True  # always", "true, in lower case"),
        ("on = no", "false, in lower case"),
        ("rate_hz = 1.024M", '"1.024M"'),
        ("rate_hz = 1,024M", '"1.024M"'),
        ("rate_hz = 1,024,000", "no comma"),
        ("gain_db = 40,2", "point: 40.2"),
        ("gain_db = 40 dB", "alone, in the key's unit: 40"),
        ("gain_db = .5", "each side"),
        ("gain_db =\u00a040", "no-break space"),
        ("\u00a0gain_db = 40", "no-break space"),
        ("ppm = \u22121", "minus sign"),
        ("name = \u201cmsg\u201d", "curly quotes"),
        ("name = msg", "in double quotes"),
        ('name = "msg', "Close the quotes"),
        ('name = "msg" ; mine', "comment with #"),
        ('path = "C:\\Users\\me"', "single quotes"),
        ("name: msg", "Write ="),
        ("name =", "Give it a value"),
        ("seed = 2", "twice"),
        ("list = [1, 2", "brackets"),
    ],
)
def test_a_mistake_shows_its_line_and_the_remedy(line, remedy):
    first, second = complaint(line)
    assert first == "a.toml is not valid TOML at line 2: " + line.replace("\u00a0", "\\xa0")
    assert remedy in second


@pytest.mark.parametrize(
    "line", ["password = hunter2", "token = 12,345678", "to = mailto://me:hunter2@example.org"]
)
def test_a_secret_is_not_shown(line):
    assert line[-6:] not in "".join(complaint(line))
    assert "hunter2" not in "".join(complaint(line))


def test_names_take_any_case():
    assert parse_toml('protocol = "ELT-Dt"', "a.toml", Beacon).protocol == "elt-dt"


@given(st.text("a1 =,.\"'\\#[\n\u00a0\x1b"))
def test_any_text_gives_at_most_an_input_error(text):
    with contextlib.suppress(InputError):
        parse_toml(text, "a.toml", Beacon)
