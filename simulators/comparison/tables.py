"""A comparison's rows as tables, aligned for a terminal or in Markdown for the docs."""

from collections.abc import Sequence

from operators.types import Json

Table = list[list[str]]  # the first row holds the titles

# The accuracy that each paper reports on its own data, for its general and its personal model.
PUBLISHED = {
    "gautam-kushida": ("", "0.59"),
    "gautam-statistical": ("0.68", ""),
    "gautam-hmm": ("", "0.79"),
    "min": ("0.931", "0.945"),
    "gambi": ("F1 0.93", "F1 0.57-0.98"),
    "saeb": ("0.876", "0.918"),
    "min-tree": ("0.924", "0.940"),
    "min-1r-time": ("0.875", ""),
    "min-1r-screen": ("0.779", ""),
    "min-1r-battery": ("0.807", ""),
    "min-1r-light": ("0.728", ""),
    "min-1r-motion": ("0.850", ""),
    "min-1r-sound": ("0.895", ""),
}


def models_table(rows: Sequence[Json]) -> Table:
    """Two lines a model. The days of labels lead from its general model to a personal one."""
    curve = max((row["days_of_labels"] for row in rows), key=len)
    days = [f"{point['days']}d" + "*" * (point["scored_after_day"] > 3) for point in curve]
    table = [
        ["model", "paper", "fitted", "own", "on own", "live", "bal.", "F1", "hindsight", "bal.", "F1", *days]
    ]
    for row in rows:
        papers = PUBLISHED.get(row["model"], ("", ""))
        for fitted, paper in zip(("general", "personal"), papers, strict=True):
            if (summary := row[fitted]) is None:
                continue
            scores = [summary["accuracy_when_answering"]] + [
                summary[form][name]
                for form in ("live", "hindsight")
                for name in ("accuracy", "balanced", "f1")
            ]
            # Scores to which the method gave no answer would be the default's, under another name.
            cells = [_shown(value if summary["answered"] else None) for value in scores]
            points = [_point(point) for point in row["days_of_labels"] if fitted == "personal"]
            cells += points + [""] * (len(days) - len(points))
            table.append([row["model"], paper, fitted, f"{summary['answered']:.0%}", *cells])
    return table


def legend(rows: Sequence[Json]) -> list[str]:
    lines = [
        f"Means over {rows[0]['people']} people, of 10-minute windows. A paper's figure is on its own data.",
        "general: fitted to the other people. personal: fitted to the person's own earlier days.",
        "own: the share of windows that the method answered itself; the default answered the rest.",
        "on own: live accuracy on those windows alone.",
        "live, hindsight: accuracy, each followed by its balanced accuracy and its F1 for sleep.",
    ]
    cohorts = {point["scored_after_day"]: point["people"] for row in rows for point in row["days_of_labels"]}
    for day, people in cohorts.items():
        name = "Nd" + "*" * (day > 3)
        lines.append(
            f"{name}: live accuracy with N days of labels, scored after day {day} (people: {people})."
        )
    return [*lines, "In brackets, the default gave most of the answers; at a dash, all of them."]


def wrist_table(rows: Sequence[Json]) -> Table:
    columns = ("balanced", "accuracy", "sleep_found", "wake_found")
    titles = ["model", *(column.replace("_", " ") for column in columns)]
    return [titles, *([row["model"], *(_shown(row[column]) for column in columns)] for row in rows)]


def as_text(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def as_markdown(table: Table) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (table[0], ["---"] * len(table[0]), *table[1:]))


def _point(point: Json) -> str:
    shown = _shown(point["accuracy"] if point["answered"] else None)
    return f"({shown})" if 0 < point["answered"] < 0.5 else shown


def _shown(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"
