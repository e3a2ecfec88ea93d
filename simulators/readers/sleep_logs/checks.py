"""Taking in a sleep log, unless what was read from it shows that it was read wrongly."""

from itertools import pairwise
from statistics import median

from operators.clock import HOUR_S
from simulators.readers.intake import Intake
from simulators.readers.sleep_logs.joining import sleeps_in
from simulators.readers.sleep_logs.rows import (
    FAULTS,
    IN_FUTURE,
    UNKNOWN_STATE,
    UNKNOWN_ZONE,
    Log,
    Reading,
    read_rows,
)
from simulators.readers.summary import plural, quote

MOST_FAULTY = 0.25
SHORTEST_NIGHT_S = 2.5 * HOUR_S
LONGEST_USUAL_NIGHT_S = 13 * HOUR_S
WORKING_DAY_S = (10 * HOUR_S, 18 * HOUR_S)
NAME_THE_COLUMNS = "--column bed=NAME --column wake=NAME"


def take(log: Log, intake: Intake, is_guess: bool = False) -> None:
    """`is_guess` says that nothing but the shape of the table speaks of sleep."""
    reading, source, summary = read_rows(log, intake), log.source, intake.summary
    taken = ", ".join(f"{quote(name)} for {role}" for role, name in log.columns.items())
    is_confirmed = bool(log.app.marks) or bool({"bed", "asleep"} & intake.options.columns.keys())
    if problem := _many_faults(log, reading) or (
        None if is_confirmed else _unlike_sleep(log, reading, is_guess)
    ):
        if is_guess and not source.named_by_user:
            intake.leave(source, f"took {taken}, but {problem}", "not sleep")
            return
        raise source.error(f"took {taken}, but {problem}")
    summary.formats[log.app.name] += 1
    summary.columns.setdefault(f"{log.app.name}: took {taken}", None)
    for reason, count in reading.skipped.items():
        summary.skip(reason, f"{source.filename} {log.unit} {reading.first_skipped[reason].line}", count)
    for note in reading.notes:
        summary.note(note)
    for user, stages in reading.stages.items():
        intake.add_stages(stages, user)


def _many_faults(log: Log, reading: Reading) -> str | None:
    faults = sum(reading.skipped[reason] for reason in FAULTS)
    rows = faults + reading.used
    if not faults or (reading.used and (faults == 1 or faults <= MOST_FAULTY * rows)):
        return None
    reason = max(FAULTS, key=reading.skipped.__getitem__)
    row = reading.first_skipped[reason]
    example, fix = (
        f"{quote(row.bed or row.asleep)} to {quote(row.wake)}",
        f"name its columns with {NAME_THE_COLUMNS}",
    )
    if reason == UNKNOWN_STATE:
        example = quote(row.state)
        fix = (
            f"say what each means, as in --state {quote(row.state or 'WORD')}=asleep (or awake, in_bed, skip)"
        )
    elif reason == UNKNOWN_ZONE:
        example, fix = quote(row.zone), "write zones as Europe/Berlin or UTC+01:00, or remove that column"
    elif reason == IN_FUTURE:
        fix = "check --tz, --date-order and --year"
    found = f"{reading.skipped[reason]:,} of its {plural(rows, 'row')} are {reason}"
    return f"{found}, such as {example} ({log.unit} {row.line}); {fix}"


def _unlike_sleep(log: Log, reading: Reading, is_guess: bool) -> str | None:
    people = [sorted(stage for stage in own if stage.state == "asleep") for own in reading.stages.values()]
    lengths = sorted(end - start for own in people for start, end in sleeps_in(own))
    if not lengths:
        return None
    if "state" not in log.columns:
        touching = [one.end == after.start for own in people for one, after in pairwise(own)]
        if sum(touching) > 0.6 * len(touching) > 0:
            return (
                "its rows follow each other without a gap, so not all of them can be sleep; "
                "name the column that tells with --column state=NAME"
            )
    confirm = f"name the right columns, or confirm these, with {NAME_THE_COLUMNS}"
    if median(lengths) > LONGEST_USUAL_NIGHT_S:
        return f"its sleeps would last {median(lengths) / HOUR_S:.0f} hours as a rule; {confirm}"
    if "state" in log.columns:
        return None
    if (is_guess or len(lengths) > 2) and lengths[len(lengths) * 3 // 4] < SHORTEST_NIGHT_S:
        return f"its sleeps would last only {median(lengths) / 60:.0f} minutes as a rule; {confirm}"
    by_day = [WORKING_DAY_S[0] < middle < WORKING_DAY_S[1] for middle in reading.middles_s]
    if is_guess and sum(by_day) > 0.75 * len(by_day):
        return f"its sleeps would be in the daytime; {confirm}"
    return None
