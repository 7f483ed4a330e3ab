"""The sample rate and centre in a file's name. Part of a number is never taken for the whole."""

import re

from geolut.stream import MAX_RATE_HZ, MIN_RATE_HZ

_GROUPING = "'\u2019\u00a0\u202f"  # marks that only ever part thousands
_NUMBER = rf"(?<![a-z\d])(?<!\d[.,{_GROUPING}])(?P<number>\d(?:[.,{_GROUPING}]?\d)*)(?P<power>e\+?\d\d?)?"
# rtl_433's convention, which the other recorders' names also fit: a bare M is a frequency, a bare k a rate.
_CENTER = re.compile(rf"{_NUMBER}(?P<unit> ?[kmg]?hz|m)(?![a-z\d])", re.IGNORECASE | re.ASCII)
_RATE = re.compile(rf"{_NUMBER}(?P<unit> ?[kmg]?sps|k)(?![a-z\d])", re.IGNORECASE | re.ASCII)
_MULTIPLIERS = {"k": 1e3, "m": 1e6, "g": 1e9}
_CENTERS_HZ = (10e6, 20e9)  # from behind a downconverter to past any downlink
# What comes before a number that may be the rest of one, as in 2_4Msps, 1 544 500kHz or _.5Msps.
_BEGUN = re.compile(r"(?<![a-z\d.,])(?:[1-9]\d{0,3}[_ -]|[.,])$", re.IGNORECASE | re.ASCII)


def center_in(name: str) -> float | None:
    return _quantity(_CENTER, name, _CENTERS_HZ)


def rate_in(name: str) -> float | None:
    return _quantity(_RATE, name, (MIN_RATE_HZ, MAX_RATE_HZ))


def _quantity(pattern: re.Pattern[str], name: str, likely: tuple[float, float]) -> float | None:
    """Return the one value in the name. Two that disagree give None, since either could be a bandwidth."""
    values = {_value(match, likely) for match in pattern.finditer(name)}
    return (values.pop() or None) if len(values) == 1 else None


def _value(match: re.Match[str], likely: tuple[float, float]) -> float | None:
    number, unit = match["number"], match["unit"].strip().lower()
    is_rest = re.fullmatch(r"\d{1,3}", number) and _BEGUN.search(match.string[: match.start()])
    if re.match(r"0\d\d?(?!\d)", number) or (is_rest and number != "406"):
        return None
    scale = _MULTIPLIERS.get(unit[0], 1) * float(f"1{match['power'] or ''}")
    values = [round(value * scale, 6) for value in _readings(number)]
    if len(values) > 1:
        values = [value for value in values if likely[0] <= value <= likely[1]] or values
    # Where both readings could be meant, a point is a decimal point, and a comma settles nothing.
    return values[0] if values and (len(values) == 1 or "," not in number) else None


def _readings(number: str) -> list[float]:
    """Parse the number with its last mark as the decimal point, then with all its marks parting thousands."""
    thousands = rf"[1-9]\d{{0,2}}(?P<mark>[.,{_GROUPING}])\d{{3}}(?:(?P=mark)\d{{3}})*"
    readings = []
    if match := re.fullmatch(rf"(?P<whole>\d+|{thousands})(?:(?!(?P=mark))[.,](?P<rest>\d+))?", number):
        whole = re.sub(r"\D", "", match["whole"])
        readings.append(float(f"{whole}.{match['rest'] or 0}"))
    if re.fullmatch(thousands, number):
        readings.append(float(re.sub(r"\D", "", number)))
    return list(dict.fromkeys(readings))
