"""What is particular to each app's export. Whatever a row leaves out is found from the file's content."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from simulators.readers.sleep_logs.states import State


@dataclass(frozen=True)
class App:
    """`marks`, `columns` and `only` hold patterns for names, written as `text.cells.key` gives them."""

    name: str
    marks: tuple[str, ...] = ()
    """A file is this app's if each of these fits one of its columns."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """By role. `latency` is the time from `bed` to sleep."""
    only: tuple[str, str] | None = None
    """A column, and what it holds in the rows that are about sleep."""
    states: Mapping[str, State] = field(default_factory=dict)
    latency_unit_s: float = 1
    date_is: str | None = None
    in_utc: bool = False
    problem: str | None = None
    """Why this file of the app's cannot be used."""

    def fits(self, keys: Iterable[str]) -> bool:
        names = list(keys)
        return all(any(re.fullmatch(mark, name) for name in names) for mark in self.marks)


DIARY = App("a sleep diary")
APPLE_HEALTH = App(
    "Apple Health",
    marks=("type", "startdate", "enddate", "value", "sourcename|creationdate|unit"),
    columns={"bed": "startdate", "wake": "enddate", "state": "value"},
    only=("type", ".*sleepanalysis"),
    states={"0": "bed", "1": "asleep", "2": "awake", "3": "asleep", "4": "asleep", "5": "asleep"},
)
_SAMSUNG = "(comsamsungs?healthsleep(stage)?)?"

# The first that fits is taken.
APPS = (
    APPLE_HEALTH,
    App(
        "AutoSleep",
        marks=("iso8601", "bedtime", "waketime"),
        columns={"bed": "bedtime", "wake": "waketime", "latency": "fellasleepin"},
    ),
    App(
        "Fitbit",
        marks=("starttime", "endtime", "minutesasleep"),
        columns={"bed": "starttime", "wake": "endtime", "latency": "minutestofallasleep"},
        latency_unit_s=60,
    ),
    App(
        "Fitbit",
        marks=("sleepid", "sleepstart", "sleepend", "startutcoffset"),
        columns={"bed": "sleepstart", "wake": "sleepend", "latency": "minutestofallasleep"},
        latency_unit_s=60,
        in_utc=True,
    ),
    App(
        "Fitbit",
        marks=("sleepstagestart", "sleepstageend", "sleepstagetype"),
        columns={"bed": "sleepstagestart", "wake": "sleepstageend", "state": "sleepstagetype"},
        in_utc=True,
    ),
    App(
        "Fitbit",
        marks=("sleepstart", "nightlytemperature"),
        problem="holds temperatures; give the sleep files of the export",
    ),
    App(
        "Garmin",
        marks=("(avg|average)bedtime", "(avg|average)waketime"),
        problem="holds weekly averages, not nights; export 7 days or 4 weeks at a time",
    ),
    App("Garmin", marks=(r"sleepscore\d+\w+",), date_is="morning"),
    App(
        "Garmin",
        marks=("bodybattery", "bedtime|.*(hrv|hfv|vfc)status|puls(e|o|i).*|score"),
        date_is="morning",
    ),
    App(
        "Garmin",
        marks=("sleepstarttimestampgmt", "sleependtimestampgmt"),
        columns={"bed": "sleepstarttimestampgmt", "wake": "sleependtimestampgmt"},
        in_utc=True,
    ),
    App(
        "Oura",
        marks=("bedtimestart", "bedtimeend"),
        columns={"bed": "bedtimestart", "wake": "bedtimeend", "latency": "(sleep|onset)?latency"},
        only=("type", "(?!deleted|rest$).*"),
    ),
    App(
        "Samsung Health",
        marks=(f"{_SAMSUNG}sleepid", f"{_SAMSUNG}stage", f"{_SAMSUNG}starttime"),
        columns={"bed": f"{_SAMSUNG}starttime", "wake": f"{_SAMSUNG}endtime", "state": f"{_SAMSUNG}stage"},
        states={"40001": "awake", "40002": "asleep", "40003": "asleep", "40004": "asleep"},
        in_utc=True,
    ),
    App(
        "Samsung Health",
        marks=(
            f"{_SAMSUNG}starttime",
            f"{_SAMSUNG}timeoffset",
            "comsamsungs?healthsleepstarttime|hassleepdata|sleepduration|sleepscore|efficiency",
        ),
        columns={"bed": f"{_SAMSUNG}starttime", "wake": f"{_SAMSUNG}endtime", "latency": "sleeplatency"},
        latency_unit_s=0.001,
        in_utc=True,
    ),
    App(
        "Sleep Cycle",
        marks=("start|wenttobed", "end|wokeup", "sleepquality", "timeinbed(seconds)?"),
        columns={
            "bed": "start|wenttobed",
            "wake": "end|wokeup",
            "latency": "(timebeforesleep|asleepafter)(seconds)?",
        },
    ),
    App(
        "Whoop",
        marks=("cyclestarttime", "sleeponset", "wakeonset"),
        columns={"bed": "sleeponset", "wake": "wakeonset"},
    ),
    # Withings translates its other columns, but not these.
    App("Withings", marks=("durationtosleeps",), columns={"latency": "durationtosleeps"}),
    App("Withings", marks=("rems", "lights|leichts|legers|ligeros|leggeros")),
    App("Zepp", marks=("shallowsleeptime", "start", "stop"), columns={"bed": "start", "wake": "stop"}),
)


def app_of(keys: Iterable[str]) -> App | None:
    names = list(keys)
    return next((app for app in APPS if app.fits(names)), None)
