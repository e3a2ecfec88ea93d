"""Where a stream of events goes and what is shown of it, for `replay`, `simulate` and `demo`."""

import argparse
import math
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import orjson
from tqdm import tqdm

from operators.clock import DEFAULT_ZONE, zone_info
from operators.errors import InputError
from operators.outputs import Output
from simulators.readers.formats.event_lines import Item, sensor_of, user_of, weight
from simulators.readers.summary import plural
from simulators.replay import InProcess, Sink, play, with_closing_ticks
from sleepstream.options.kafka import add_kafka_options, kafka_from
from sleepstream.options.pipeline import add_model_options, config_from
from sleepstream.printing import EMITTED_KINDS, print_record, warn

if TYPE_CHECKING:
    from streams.page.offline import OfflinePage

MAX_REJECTIONS_SHOWN = 10
PROGRESS_AFTER_S = 1.0


def _speed(text: str) -> float:
    speed = float(text)
    if not 0.001 <= speed < math.inf:
        raise argparse.ArgumentTypeError("must be a number above 0, such as 1 for real time")
    return speed


def add_replay_options(parser: argparse.ArgumentParser, emit: str = "states") -> None:
    group = parser.add_argument_group("output")
    add = group.add_argument
    add(
        "--emit",
        choices=[*EMITTED_KINDS, "events"],
        default=emit,
        help="what to print (default: %(default)s)",
    )
    add("--json", action="store_true", help="print one JSON object a line")
    add("--html", type=Path, metavar="FILE", help="also draw the nights in a page that opens offline")
    add("--last-night", action="store_true", help="also report a night that the events end in or just after")
    add("--speed", type=_speed, metavar="N", help="play N times as fast as real time (default: flat out)")
    add("--url", help="send the events to 'sleepstream serve' at this address instead")
    add("--token", metavar="SECRET", help="for --url; better given as SLEEPSTREAM_TOKEN")
    add_model_options(parser)
    add_kafka_options(parser)


def progress_bar(name: str, unit: str, total: int | None = None, hidden: bool = False) -> "tqdm[NoReturn]":
    """Shown only on a terminal, and only once the work has proved long."""
    hidden = hidden or not sys.stderr.isatty()
    return tqdm(
        desc=name,
        total=total,
        unit=unit,
        unit_scale=True,
        delay=PROGRESS_AFTER_S,
        leave=False,
        disable=hidden,
    )


def check_destination(args: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail after a long read."""
    if args.broker and args.url:
        raise InputError("--broker and --url are both set; choose one")
    if args.html and (args.broker or args.url or args.emit == "events"):
        raise InputError("--html draws what is decided here; leave out --broker, --url and --emit events")
    if args.html and (args.html.is_dir() or not args.html.parent.is_dir()):
        raise InputError(f"cannot write {args.html}; give --html a file name in a folder that exists")


def replay(
    items: Iterable[Item], args: argparse.Namespace, size: int | None = None, live: bool = False
) -> str:
    """Play the events as the options say, and give a sentence on what became of them, which may be empty.

    `size` is for the progress bar. A `live` source may stall, so nothing is held back to fill a batch.
    """
    check_destination(args)
    display = _Display(args)
    is_sent = bool(args.broker or args.url)
    with ExitStack() as cleanup:
        if is_sent:
            sink = _remote_sink(args, display, cleanup)
        elif args.emit == "events":
            sink = _EventPrinter()
        else:
            sink = InProcess(config_from(args), display.show)
        items = display.watch(items, size, cleanup)
        if is_sent or args.emit != "events":
            items = with_closing_ticks(items, past_only=is_sent)
        play(_flushing(items, sink) if live else items, sink, args.speed)
    if isinstance(sink, InProcess) and sink.has_unreported_night and (args.emit == "nights" or args.html):
        if args.last_night:
            sink.report_last_nights()
        else:
            warn("the events end too soon after the last sleep for its report; add --last-night to get it")
    if display.page:
        args.html.write_text(display.page.html(), encoding="utf-8")
    sent = f"Sent to {'Kafka' if args.broker else 'the service'}. " if is_sent else ""
    rejected = f"Rejected {plural(display.rejected, 'event')}." if display.rejected else ""
    return (sent + rejected).strip()


def _flushing(items: Iterable[Item], sink: Sink) -> Iterator[Item]:
    for item in items:
        yield item
        sink.flush()


def _remote_sink(args: argparse.Namespace, display: "_Display", cleanup: ExitStack) -> Sink:
    from simulators.sinks import Batching, EventPoster

    if args.url:
        poster = EventPoster(args.url, args.token, display.reject)
        cleanup.callback(poster.close)
        return Batching(poster.post)
    from streams.kafka.clients import EventProducer

    producer = cleanup.enter_context(EventProducer(kafka_from(args)))
    return Batching(producer.send, producer.flush)


class _EventPrinter:
    def send(self, item: Item) -> None:
        sys.stdout.buffer.write((item if isinstance(item, bytes) else orjson.dumps(item)) + b"\n")

    def flush(self) -> None:
        sys.stdout.buffer.flush()


class _Display:
    """Prints outputs in each person's zone, below a progress bar when standard error is a terminal."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._kind, self._as_json = EMITTED_KINDS.get(args.emit), args.json
        self._prints_events = args.emit == "events" and not (args.broker or args.url)
        self._zones: dict[str | None, str] = {}
        self._clear_bar: Callable[[], None] = lambda: None
        self.rejected = 0
        self.page: OfflinePage | None = None
        if args.html:
            from streams.page import offline

            self.page = offline.OfflinePage()

    def watch(self, items: Iterable[Item], size: int | None, cleanup: ExitStack) -> Iterator[Item]:
        bar = cleanup.enter_context(
            progress_bar("replaying", " readings", size, hidden=self._prints_events and sys.stdout.isatty())
        )
        self._clear_bar = bar.clear
        for item in items:
            bar.update(weight(item))
            yield item
            if sensor_of(item) == "zone" and isinstance(item, dict):
                self._set_zone(user_of(item), item.get("value"))

    def _set_zone(self, user: str | None, name: object) -> None:
        try:
            self._zones[user] = zone_info(str(name)).key
        except InputError:
            return  # the pipeline rejects it
        if self.page and user:
            self.page.set_zone(user, self._zones[user])

    def show(self, output: Output) -> None:
        if self.page:
            self.page.add(output)
        if output.record is None:
            return
        if output.kind == "rejected":
            self.reject(output.record["reason"])
        if output.kind == self._kind:
            self._clear_bar()
            print_record(
                output.kind, output.record, self._as_json, self._zones.get(output.user, DEFAULT_ZONE)
            )

    def reject(self, reason: str) -> None:
        self.rejected += 1
        if self._kind != "rejected" and self.rejected <= MAX_REJECTIONS_SHOWN:
            self._clear_bar()
            more = "; any more are only counted" if self.rejected == MAX_REJECTIONS_SHOWN else ""
            warn(f"rejected an event: {reason}{more}")
