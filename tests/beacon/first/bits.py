"""Frames written out bit by bit from T.001, without the layouts under test."""

from geolut.beacon.first.frame import build_frame


def flip(frame, *bits):
    return frame ^ sum(1 << 144 - bit for bit in bits)


def spelled(pdf1, pdf2=None):
    first, second = pdf1.replace(" ", ""), pdf2 and pdf2.replace(" ", "")
    assert len(first) == 61
    assert second is None or len(second) == 26
    return build_frame(int(first, 2), second and int(second, 2))
