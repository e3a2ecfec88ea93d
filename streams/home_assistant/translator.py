"""One person's entity states, in time order, as the events worth sending."""

from collections.abc import Collection, Mapping

from operators.clock import MINUTE_S
from operators.types import Json
from streams.adapters.home_assistant import Binding, State, to_event

_SAME_INSTANT_S = 0.001
_REPEAT_HINTS_S = 30 * MINUTE_S


class Translator:
    """Drops what Home Assistant merely repeats, as it does with every state when it restarts.

    States of the `sent` entities up to the time `since` went out in an earlier run, and are only noted.
    """

    def __init__(self, bindings: Mapping[str, Binding], since: float, sent: Collection[str] = ()) -> None:
        self.bindings = bindings
        self.reached = since
        """Every state up to this time has been translated."""
        self.at_home: bool | None = None
        self._since = since
        self._sent = sent
        self._latest: dict[str, Json] = {}
        self._switch_hints: set[str] = set()

    def feed(self, state: State) -> list[Json]:
        binding = self.bindings.get(state.entity_id)
        # A `restored` state is the placeholder for an integration that is still loading.
        if binding is None or not state.state or state.attributes.get("restored"):
            return []
        event = to_event(binding, state)
        event["ts"] = round(max(state.ts, self._since), 3)
        before = self._latest.get(state.entity_id)
        if before is not None and (event["ts"] < before["ts"] or event | {"ts": before["ts"]} == before):
            return []
        events = self.advance(event["ts"])
        self._latest[state.entity_id] = event
        self.reached = max(self.reached, event["ts"])
        if binding.sensor == "home":
            self.at_home = event["value"]
        elif binding.sensor == "hint" and state.state in ("on", "off"):
            self._switch_hints.add(state.entity_id)
        else:
            self._switch_hints.discard(state.entity_id)
        went_out = state.entity_id in self._sent and state.ts <= self._since + _SAME_INSTANT_S
        is_news = before is not None or event["value"] is not None
        return [*events, event] if is_news and not went_out else events

    def advance(self, now: float) -> list[Json]:
        """Hints fade, but a bed sensor's "on" is true until it changes: say it again now and then.

        The bed says nothing about someone who is away, so then it is left to fade.
        """
        events: list[Json] = []
        if self._switch_hints and self.at_home is not False:
            first = (int(self.reached) // _REPEAT_HINTS_S + 1) * _REPEAT_HINTS_S
            for ts in range(first, int(now) + 1, _REPEAT_HINTS_S):
                events += [
                    self._latest[entity_id] | {"ts": float(ts)} for entity_id in sorted(self._switch_hints)
                ]
                self.reached = ts
        return events
