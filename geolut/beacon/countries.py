"""Country codes: the ITU's Maritime Identification Digits (T.001 §A1.2.3)."""

from pathlib import Path

_LINES = Path(__file__).with_name("countries.txt").read_text("utf-8").splitlines()
COUNTRIES = {int(code): name for code, _, name in (line.partition(" ") for line in _LINES)}
# What people also call them, for searching.
OTHER_NAMES = {
    "Türkiye": "Turkey",
    "United Kingdom": "UK, Great Britain",
    "United States": "USA, United States of America",
    "Netherlands": "Holland",
    "Czech Republic": "Czechia",
    "Côte d'Ivoire": "Ivory Coast",
    "Cabo Verde": "Cape Verde",
    "Eswatini": "Swaziland",
    "Myanmar": "Burma",
    "Timor-Leste": "East Timor",
    "United Arab Emirates": "UAE",
    "Viet Nam": "Vietnam",
}
