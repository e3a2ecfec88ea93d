"""The Night and Week views of a replay, as one HTML file that opens with no server and no network."""

import base64
import hashlib
import re
from collections import defaultdict
from urllib.parse import quote

import orjson

from operators.events import parse_time
from operators.outputs import Output
from operators.types import Json
from streams.page import assets

_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w-]+\.js)";\n', re.MULTILINE)
_DRAWN_FEATURES = ("motion", "sound", "light", "steps", "screen", "use", "charging", "hint")


class OfflinePage:
    """Collects a pipeline's outputs and writes them into the page.

    >>> page = OfflinePage()
    >>> page.set_zone("ann", "Europe/Rome")
    >>> page.html().startswith("<!doctype html>")
    True
    """

    def __init__(self) -> None:
        self._zones: dict[str, str] = {}
        self._windows: defaultdict[str, dict[float, Json]] = defaultdict(dict)
        self._nights: defaultdict[str, dict[str, Json]] = defaultdict(dict)

    def set_zone(self, user: str, zone: str) -> None:
        """Show this person's times in an IANA zone, instead of UTC."""
        self._zones[user] = zone

    def add(self, output: Output) -> None:
        """Take any output. A revised report replaces the one before, and a tombstone removes its person."""
        user, record = output.user, output.record
        if user is None:
            return
        if record is None:
            self._windows.pop(user, None)
            self._nights.pop(user, None)
        elif output.kind == "windows":
            window = _drawn_part(record)
            self._windows[user][window["start"]] = window
        elif output.kind == "nights":
            self._nights[user][record["night"]] = record

    def html(self) -> str:
        """Give the whole file."""
        style = "".join(assets.read(name) for name in assets.STYLE_SHEETS)
        script = _bundle("offline.js", set())
        policy = f"{assets.BASE_POLICY}; img-src data:; style-src {_hash(style)}; script-src {_hash(script)}"
        # With no "<" in it, a name cannot close the element or open a comment.
        records = orjson.dumps(self._people()).decode().replace("<", "\\u003c")
        return assets.document(
            [
                f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
                f'<link rel="icon" href="data:image/svg+xml,{quote(assets.read("icon.svg"))}">',
                f"<style>{style}</style>",
                f'<script type="application/json" id="records">{records}</script>',
                f'<script type="module">{script}</script>',
            ]
        )

    def _people(self) -> list[Json]:
        return [
            {
                "user": user,
                "zone": self._zones.get(user, "UTC"),
                "windows": [window for _, window in sorted(windows.items())],
                "nights": [report for _, report in sorted(self._nights[user].items())],
            }
            for user, windows in sorted(self._windows.items())
        ]


def _drawn_part(window: Json) -> Json:
    """Keep only what the charts draw: the file gets passed around, and a year is 50,000 windows."""
    features = window["features"]
    return {
        "start": int(parse_time(window["start"])),
        "end": int(parse_time(window["end"])),
        "state": window["state"],
        "probability": window["probability"],
        **({"in_bed": True} if window.get("in_bed") else {}),
        "features": {name: round(features[name], 2) for name in _DRAWN_FEATURES if name in features},
    }


def _bundle(module: str, included: set[str]) -> str:
    """Join a module and its imports into one script, imports first. Their top-level names must differ."""
    if module in included:
        return ""
    included.add(module)
    source = assets.read(module)
    return "".join(_bundle(name, included) for name in _IMPORT.findall(source)) + _IMPORT.sub("", source)


def _hash(inline: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(inline.encode()).digest()).decode()}'"
