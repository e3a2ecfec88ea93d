"""Quix Streams with its defaults: RocksDB state, a changelog, and a checkpoint every five seconds."""

from typing import Any

from quixstreams import Application
from quixstreams.dataframe.windows import Aggregator

from benchmarks.peers.mean import GRACE_S, WINDOW_S, Totals, Windows, add, arguments, first, save


class SensorTotals(Aggregator):
    def initialize(self) -> Totals:
        return {}

    def agg(self, old: Totals, new: Any, timestamp: int) -> Totals:
        return add(old, new)

    def result(self, value: Totals) -> Totals:
        return value


def main() -> None:
    broker, topic_name, group, folder = arguments()
    app = Application(
        broker, consumer_group=group, auto_offset_reset="earliest", state_dir=folder, loglevel="WARNING"
    )
    topic = app.topic(
        topic_name,
        key_deserializer="str",
        timestamp_extractor=lambda record, *_: int(first(record)["ts"] * 1000),
    )
    closed: Windows = {}

    def collect(window: dict[str, Any], user: str, *_: object) -> None:
        closed[user, window["start"] // 1000] = window["totals"]

    windows = app.dataframe(topic).tumbling_window(WINDOW_S * 1000, grace_ms=GRACE_S * 1000)
    windows.agg(totals=SensorTotals()).final().update(collect, metadata=True)
    app.run()
    save(closed, folder)


if __name__ == "__main__":
    main()
