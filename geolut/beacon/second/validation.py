"""Whether a second-generation message is valid (T.018 Appendix B)."""

from geolut.beacon.second.frame import BCH


def validate(received: int) -> int | None:
    """The codeword within six bits. Zeros are one, but only the bare spreading code."""
    corrected = BCH.correct(received)
    return corrected[0] if corrected and corrected[0] else None
