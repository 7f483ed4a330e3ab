import re

from geolut.evaluate import scripts


def printed(reference_data, prefix):
    """R.014's rows, as (message, start, frequency)."""
    text = (reference_data / "specs/R014-performance-tests.txt").read_text()
    rows = re.findall(rf"{prefix}\w+\s+(\w{{30}})\s+To\s*\+?\s*([\d,]*)\s*s?\s+(406\d{{6}})", text)
    return [(message, float(start.replace(",", ".") or 0), float(hz)) for message, start, hz in rows]


def generated(groups):
    return sorted(
        ((each.hex[6:], each.first_s, each.frequency_hz) for each in groups), key=lambda row: row[1]
    )


def test_annex_b(reference_data):
    assert generated(scripts.annex_b(28)) == printed(reference_data, r"9C5C00\d")


def test_annex_c(reference_data):
    assert generated(scripts.annex_c(scripts.TABLE_C1_STARTS_S)) == printed(reference_data, "9C5C00C")


def test_ids_stay_distinct_past_99_beacons():
    assert len({each.hex for each in scripts.annex_c(range(1600))}) == 1600
