"""Whether a second-generation message is valid (T.018 Appendix B)."""

from geolut.beacon.second.frame import BCH


def validate(received: int) -> int | None:
    """Return the codeword within six bits, or None. All zeros is refused: it is the bare spreading code."""
    corrected = BCH.correct(received)
    return corrected[0] if corrected and corrected[0] else None
