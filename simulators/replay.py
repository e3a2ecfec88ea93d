"""Playing events, flat out or paced, into the pipeline in this process or into a running system."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol

from operators.clock import WINDOW_S, closing_tick, window_start
from operators.config import Config
from operators.events import EventError, parse
from operators.events.readings import READINGS
from operators.outputs import Output
from simulators.readers.formats.event_lines import Item, duration_s, past_time_of, sensor_of, time_of, user_of

SHORTEST_PAUSE_S = 0.02


class Sink(Protocol):
    def send(self, item: Item) -> None: ...

    def flush(self) -> None:
        """Deliver all that was sent."""


def with_closing_ticks(items: Iterable[Item], past_only: bool = False) -> Iterator[Item]:
    """End with a tick for each user that closes the window of their newest valid reading.

    `past_only` is for a running system, where an early tick would date the person's next changes ahead.
    """
    last_window: dict[str, int] = {}
    for item in items:
        yield item
        user, sensor = user_of(item), sensor_of(item)
        if user and sensor == "forget":
            last_window.pop(user, None)
        elif user and sensor in READINGS and _may_open_a_window(item, last_window.get(user, 0)):
            try:
                end = parse(item, time.time()).end
            except EventError:
                continue
            last_window[user] = max(last_window.get(user, 0), window_start(end))
    for user, start in last_window.items():
        tick = closing_tick(user, start)
        if not past_only or tick["ts"] <= time.time():
            yield tick


def _may_open_a_window(item: Item, last_window: int) -> bool:
    """A quick test that spares most readings a second validation."""
    return (time_of(item) or 0) + duration_s(item) >= last_window + WINDOW_S


def play(
    items: Iterable[Item],
    sink: Sink,
    speed: float | None = None,
    clock: Callable[[], float] = time.monotonic,
    sleep: Callable[[float], None] = time.sleep,
) -> None:
    """Send everything. With `speed`, readings are that many times closer together than they were recorded."""
    origin: tuple[float, float] | None = None
    for item in items:
        if speed and sensor_of(item) in READINGS and (ts := past_time_of(item)):
            origin = origin or (ts, clock())
            due = origin[1] + (ts - origin[0]) / speed
            if due - clock() > SHORTEST_PAUSE_S:
                sink.flush()
                sleep(max(0.0, due - clock()))
        sink.send(item)
    sink.flush()


class InProcess:
    """The pipeline itself, as a sink."""

    def __init__(self, config: Config, on_output: Callable[[Output], None]) -> None:
        from operators.pipeline import Pipeline  # river is slow to import, and other sinks do without it

        self._pipeline = Pipeline(config)
        self._on_output = on_output

    def send(self, item: Item) -> None:
        if isinstance(item, bytes):
            outputs = self._pipeline.feed(item, time.time())
        else:
            outputs = self._pipeline.feed_items((item,), time.time())
        for output in outputs:
            self._on_output(output)

    def flush(self) -> None:
        """Nothing is ever held back."""

    @property
    def has_unreported_night(self) -> bool:
        """Whether the events end during a sleep, or too soon after it for its report to have come."""
        return any(detector.nights.due is not None for detector in self._pipeline.detection.users.values())

    def report_last_nights(self) -> None:
        """Report such nights now, as a live system would once the phone had gone silent."""
        for detector in self._pipeline.detection.users.values():
            for record in detector.nights.silence(detector.zone, detector.look):
                self._on_output(Output.of("nights", record))


def run_in_process(items: Iterable[Item], config: Config | None = None) -> Iterator[Output]:
    """All that the pipeline makes of these events, closing ticks included."""
    outputs: list[Output] = []
    sink = InProcess(config or Config(), outputs.append)
    for item in with_closing_ticks(items):
        sink.send(item)
        yield from outputs
        outputs.clear()
