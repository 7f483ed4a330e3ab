"""What can be wrong with a source, and the notices that raise and clear it."""

from collections.abc import Mapping
from dataclasses import dataclass

from geolut.events import Level

# By code: the level while the condition holds, and the text that clears it.
CONDITIONS: Mapping[str, tuple[Level, str]] = {
    "radio_lost": ("alarm", "samples are arriving again"),
    "radio_stuck": ("alarm", "the samples are new again"),
    "radio_unsupported": ("warning", "the driver supports this radio"),
    "samples_lost": ("warning", "no more samples are being lost"),
    "clipping": ("warning", "the samples no longer clip"),
    "clock": ("alarm", "the clock is in order"),
}


@dataclass(frozen=True)
class Notice:
    """A condition began (`active`) or ended. They alternate, but `clock` may begin anew with another text."""

    code: str  # one of CONDITIONS
    active: bool
    level: Level  # info where it ended
    text: str


def changes(before: Mapping[str, str], after: Mapping[str, str]) -> list[Notice]:
    """The notices between two sets of active conditions, each a mapping from code to text."""
    return [
        Notice(code, True, level, after[code]) if code in after else Notice(code, False, "info", cleared)
        for code, (level, cleared) in CONDITIONS.items()
        if (code in before) != (code in after) or (code == "clock" and before.get(code) != after.get(code))
    ]


class HeldCondition:
    """A condition that outlasts its latest cause by `hold_s`, so that a recurring cause gives one notice."""

    def __init__(self, hold_s: float) -> None:
        self._hold_s = hold_s
        self._text: str | None = None
        self._until_s = 0.0

    def trip(self, text: str, now_s: float) -> None:
        self._text, self._until_s = text, now_s + self._hold_s

    def text(self, now_s: float) -> str | None:
        return self._text if now_s < self._until_s else None
