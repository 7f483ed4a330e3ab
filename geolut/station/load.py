"""What a station gives up when it cannot keep up with its radio, and when it tries to take that back."""

from geolut.receiver.decoder import LoadShedding
from geolut.station.checks import Finding

_BEHIND_S = 1.0  # a receiver that keeps up holds samples for less than a frame's hop of 0.64 s
_JUDGE_S = 2.0  # three frames, over which the backlog must shrink
_FIRST_WAIT_S, _LONGEST_WAIT_S = 20.0, 640.0  # with no backlog, before one thing is taken back

_WEAK_SECOND = "second-generation self-tests, and bursts under about 32 dB-Hz of that generation"
_CROWDS = "all but the strongest 12 signals a second"
# By the generations that are reported: what may be given up, in order.
_GIVEN_UP: dict[tuple[int, ...], dict[LoadShedding, str]] = {
    (1,): {LoadShedding.CROWDS: _CROWDS},
    (2,): {LoadShedding.WEAK_SECOND: _WEAK_SECOND},
    (1, 2): {
        LoadShedding.WEAK_SECOND: _WEAK_SECOND,
        LoadShedding.SECOND: "the second generation",
        LoadShedding.CROWDS: f"the second generation, and {_CROWDS} of the first",
    },
}


class LoadWatch:
    def __init__(self, generations: tuple[int, ...]) -> None:
        self._texts = _GIVEN_UP[generations]
        self._steps, self._step = [LoadShedding.NOTHING, *self._texts], 0
        self._behind: tuple[float, float] | None = None  # since when, and by how much then
        self._calm_s = self._taken_back_s = -_LONGEST_WAIT_S
        self._wait_s = _FIRST_WAIT_S

    @property
    def shedding(self) -> LoadShedding:
        return self._steps[self._step]

    def check(self, backlog_s: float, now_s: float) -> Finding:
        if backlog_s > _BEHIND_S:
            self._fall_behind(backlog_s, now_s)
        else:
            self._behind = None
            if self._step and now_s - self._calm_s >= self._wait_s:
                self._step, self._calm_s, self._taken_back_s = self._step - 1, now_s, now_s
        if not self._step:
            return Finding("overloaded", "info", "the receiver listens for everything again")
        text = f"to keep up with the radio, the receiver has given up {self._texts[self.shedding]}"
        return Finding("overloaded", "warning", f"{text}; free some CPU, or use a faster one", self._step)

    def _fall_behind(self, backlog_s: float, now_s: float) -> None:
        since_s, before_s = self._behind = self._behind or (now_s, backlog_s)
        self._calm_s = now_s
        if now_s - since_s < _JUDGE_S:
            return
        self._behind = now_s, backlog_s
        if backlog_s >= before_s and self._step + 1 < len(self._steps):
            too_soon = now_s - self._taken_back_s < _LONGEST_WAIT_S
            self._wait_s = min(2 * self._wait_s, _LONGEST_WAIT_S) if too_soon else _FIRST_WAIT_S
            self._step += 1
