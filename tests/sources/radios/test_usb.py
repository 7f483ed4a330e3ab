import os
import re
from pathlib import Path

from geolut.sources.radios.usb import RADIOS, denial, librtlsdr_knows_v4

RULES = (Path(__file__).parents[3] / "hw/70-geolut.rules").read_text()


def test_a_radio_that_this_user_may_not_open_is_named(tmp_path, monkeypatch):
    (tmp_path / "sys/bus/usb/devices/1-2:1.0").mkdir(parents=True)
    (folder := tmp_path / "sys/bus/usb/devices/1-2").mkdir()
    for name, value in {"idVendor": "0bda", "idProduct": "2838", "busnum": 1, "devnum": 12}.items():
        (folder / name).write_text(f"{value}\n")
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may open anything
    assert f"no permission for the radio at {tmp_path}/dev/bus/usb/001/012" in denial("rtlsdr", tmp_path)
    assert denial(None, tmp_path)
    assert denial("hackrf", tmp_path) is None
    monkeypatch.setattr(os, "access", lambda *_: True)
    assert denial("rtlsdr", tmp_path) is None


def test_the_udev_rules_cover_those_radios_and_cannot_be_overridden():
    found = re.findall(r'idVendor}=="(\w+)", ATTR{idProduct}=="([\w|]+)"', RULES)
    ids = {f"{vendor}:{product}" for vendor, products in found for product in products.split("|")}
    assert ids == {each for listed in RADIOS.values() for each in listed}
    assert re.findall(r"(GROUP|MODE)(:?=)", RULES) == [("GROUP", ":="), ("MODE", ":=")]


def test_librtlsdr_is_judged_by_what_it_holds(tmp_path):
    library, maps = tmp_path / "librtlsdr.so.0.6git", tmp_path / "maps"
    maps.write_text(f"7f00-7f10 rw-p 00000000 00:00 0\n7f10-7f20 r--p 00000000 08:01 42    {library}\n")
    for content, known in ((b"\0R828D\0", False), (b"\0RTLSDRBlog\0Blog V4\0", True)):
        library.write_bytes(content)
        assert librtlsdr_knows_v4(maps) == known
