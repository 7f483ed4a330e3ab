"""Country codes: the ITU's Maritime Identification Digits (T.001 §A1.2.3)."""

from pathlib import Path

_LINES = Path(__file__).with_name("countries.txt").read_text("utf-8").splitlines()
COUNTRIES = {int(code): name for code, _, name in (line.partition(" ") for line in _LINES)}
