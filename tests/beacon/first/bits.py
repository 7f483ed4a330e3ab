"""Frames written out bit by bit from T.001, and those that the simulator has no use for."""

from geolut.beacon.first import encode
from geolut.beacon.first.frame import FRAME_SYNC, PDF1, SECOND_PROTECTED, SELF_TEST_SYNC, build_frame
from geolut.beacon.first.location_protocols import CANCELLATION_MARK, CANCELLATION_PDF1, CANCELLATION_PDF2


def flip(frame, *bits):
    return frame ^ sum(1 << 144 - bit for bit in bits)


def spelled(pdf1, pdf2=None):
    first, second = pdf1.replace(" ", ""), pdf2 and pdf2.replace(" ", "")
    assert len(first) == 61
    assert second is None or len(second) == 26
    return build_frame(int(first, 2), second and int(second, 2))


def as_self_test(frame):
    return FRAME_SYNC.put(frame, SELF_TEST_SYNC)


def long_orbitography_frame(country_code, data, tail):
    pdf1 = 1 << 60 | PDF1.get(encode.orbitography_frame(country_code, data))
    return SECOND_PROTECTED.put(build_frame(pdf1, None), tail)


def cancellation_frame(country_code, aircraft_address):
    """What a distress-tracking ELT sends when it is switched off (§A3.3.8.5)."""
    frame = CANCELLATION_MARK.put(encode.elt_dt_frame(country_code, aircraft_address), CANCELLATION_PDF1)
    return build_frame(PDF1.get(frame), CANCELLATION_PDF2)
