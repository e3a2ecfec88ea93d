"""Faust with its defaults and the orjson codec: `decode` only counts, `table` keeps a tumbling table."""

import sys

import faust

from benchmarks.peers.mean import WINDOW_S, add, arguments, first, save


def main() -> None:
    job = sys.argv.pop(1)
    broker, topic_name, group, folder = arguments()
    # The json codec uses orjson when that is installed.
    app = faust.App(group, broker=f"kafka://{broker}", datadir=folder, web_enabled=False)
    topic = app.topic(topic_name, key_type=bytes, key_serializer="raw", value_serializer="json")
    decoded = 0

    async def decode(stream: faust.StreamT) -> None:
        nonlocal decoded
        async for _ in stream:
            decoded += 1

    async def mean(stream: faust.StreamT) -> None:
        async for record in stream:
            user = first(record)["user"]
            windows[user] = add(windows[user].value(), record)

    if job == "table":
        table = app.Table("means", default=dict)
        windows = table.tumbling(WINDOW_S).relative_to(lambda event: first(event.value)["ts"])
    app.agent(topic)(mean if job == "table" else decode)
    try:
        faust.Worker(app, loglevel="warning").execute_from_commandline()
    finally:
        if job == "table":
            save({(user, round(start)): totals for (user, (start, _)), totals in table.items()}, folder)
        else:
            (folder / "decoded").write_text(str(decoded))


if __name__ == "__main__":
    main()
