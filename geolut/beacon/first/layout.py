"""The layout of one first-generation protocol."""

from dataclasses import dataclass
from typing import Literal

from geolut.beacon.first.position import Grid
from geolut.beacon.layout import Item, one_of


@dataclass(frozen=True)
class Layout:
    """How to read one message. Flags within a protocol choose among several layouts."""

    protocol: str
    beacon_type: str
    items: tuple[Item, ...]
    grid: Grid | None = None
    use_offsets: bool = True  # False where the offsets' bits carry something else
    test: bool = False  # for a test coding that keeps its beacon type

    @property
    def kind(self) -> Literal["distress", "test", "system"]:
        if self.beacon_type == "orbitography":
            return "system"
        return "test" if self.test or self.beacon_type == "test" else "distress"


position_source = one_of("external", "internal")  # §A3.3.2.1
