import pytest

from geolut.errors import InputError
from geolut.text.plain import printable, read_text

TEXT = "name = 'Tromsø'\nrate = 1\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a", 1000) == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [(TEXT.encode("cp1252"), "not UTF-8"), (b"ab\0c", "not text"), (b"a" * 101, "limit of 100")],
)
def test_errors_name_the_cause(tmp_path, data, cause):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "a", 100)


def test_control_characters_cannot_reach_a_terminal():
    assert printable("é\x1b[2J\n\u202e") == "é\\x1b[2J\\n\\u202e"
