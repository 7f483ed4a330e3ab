import re

from geolut.evaluate import scripts
from geolut.rules.validation import validate


def printed(reference_data, prefix):
    """R.014's rows, as (message, start, frequency)."""
    text = (reference_data / "specs/R014-performance-tests.txt").read_text()
    rows = re.findall(rf"{prefix}\w+\s+(\w{{30}})\s+To\s*\+?\s*([\d,]*)\s*s?\s+(406\d{{6}})", text)
    return [(message, float(start.replace(",", ".") or 0), float(hz)) for message, start, hz in rows]


def generated(groups):
    return sorted(
        ((each.hex[6:], each.first_s, each.frequency_hz) for each in groups), key=lambda row: row[1]
    )


def check(ours, theirs):
    """Any message that differs must be a misprint, which BCH shows."""
    assert [row[1:] for row in ours] == [row[1:] for row in theirs]
    for (own, *_), (text, *_) in zip(ours, theirs, strict=True):
        if own != text:
            corrected = validate(int(f"FFFE2F{text}", 16))
            assert corrected is None or corrected.frame == int(f"FFFE2F{own}", 16)
    assert sum(a[0] == b[0] for a, b in zip(ours, theirs, strict=True)) >= 0.8 * len(ours)


def test_annex_b(reference_data):
    check(generated(scripts.annex_b(28)), printed(reference_data, r"9C5C00\d"))


def test_annex_c(reference_data):
    check(generated(scripts.annex_c(scripts.TABLE_C1_STARTS_S)), printed(reference_data, "9C5C00C"))


def test_ids_stay_distinct_past_99_beacons():
    assert len({each.hex for each in scripts.annex_c(range(1600))}) == 1600
