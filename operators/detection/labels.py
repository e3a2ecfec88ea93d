"""What a person has said about their sleep, as spans of time."""

from operators.clock import HOUR_S, WINDOW_S

MARGIN_S = 2 * HOUR_S

_WHOLE_SLEEP_S = 3 * HOUR_S
_MOST_SPANS = 400


class Labels:
    def __init__(self) -> None:
        self.spans: list[list[float]] = []  # from, until, 1 for asleep; sorted, and not overlapping

    def add(self, start: float, end: float, asleep: bool) -> None:
        """A later label overrides an earlier one."""
        spans = [[start, end, float(asleep)]]
        for since, until, value in self.spans:
            if since < start:
                spans.append([since, min(until, start), value])
            if until > end:
                spans.append([max(since, end), until, value])
        self.spans = sorted(spans)[-_MOST_SPANS:]

    def imply_waking(self, start: float, end: float, said: float) -> None:
        """Most people label only their sleep. Learning from that alone would put them to sleep all day."""
        if end - start >= _WHOLE_SLEEP_S:
            stated, self.spans = self.spans, [[start - MARGIN_S, max(end, min(end + MARGIN_S, said)), 0.0]]
            for since, until, value in stated:
                self.add(since, until, bool(value))

    def truth(self, start: int) -> bool | None:
        """The majority of a window's labelled time, if any of it is labelled."""
        end, seconds = start + WINDOW_S, [0.0, 0.0]
        for since, until, value in reversed(self.spans):
            if until <= start:
                break
            if since < end:
                seconds[int(value)] += min(until, end) - max(since, start)
        return seconds[1] > seconds[0] if any(seconds) else None

    def forget_before(self, ts: float) -> None:
        while self.spans and self.spans[0][1] <= ts:
            del self.spans[0]
