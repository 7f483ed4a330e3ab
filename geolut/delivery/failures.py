"""How a destination can say no. Any other error means that it could not be reached."""


class BusyError(ConnectionError):
    """It asks to be left alone for a while."""

    def __init__(self, text: str, wait_s: float) -> None:
        super().__init__(text)
        self.wait_s = wait_s


class DeclinedError(ConnectionError):
    """It does not take this parcel now, but may take others, or this one later."""


class DeniedError(DeclinedError):
    """The fault is in this parcel if it takes others, and else in the address or the credentials."""


class RefusedError(DeclinedError):
    """It will never take this parcel."""
